//! Slips of the hand in LP files get a word with their line, and what other readers take is read.

use crate::reading::{BAKERY_LP, DISC, assert_refused, assert_warns, parse, verified_optimum};

fn file(rest: &str) -> String {
    format!("Maximize\n x + y\nSubject To\n c: x + y <= 9\n{rest}\nEnd\n")
}

#[test]
fn each_kind_of_slip_has_a_warning_with_its_line() {
    for (rest, warning) in [
        (" d: x + y; <= 3", "line 5: the ';' in \"y;\""),
        (" d: x–y <= 3", "line 5: the '–' in"),
        (" d: 2 ×x <= 3", "line 5: the '×' in"),
        (" d: x/2 <= 3", "line 5: the '/' in"),
        ("Binaries\n x, y", "line 6: the ',' in \"x,\""),
        (
            "Bounds:\n -5 <= x <= -1",
            "line 5: \"Bounds:\" is read as a row's name",
        ),
        (
            "Bonuds: x <= 1",
            "line 5: \"Bonuds:\" is read as a row's name, and not as the heading \"bounds\"",
        ),
        ("Limits\n -x <= 1", "line 5: \"Limits\" stands as a heading"),
        (
            "Generals\n x\nBinarys\n y",
            "line 7: \"Binarys\" is in no row",
        ),
        ("Bounds\n z <= 1", "line 6: \"z\" is in no row"),
        (
            " d: 3 wind-north + wind-south <= 4",
            "line 5: \"wind-north\" is read as \"wind\" minus \"north\"",
        ),
        (" d: wind-1 <= 4", "line 5: \"wind-1\" is read as"),
        (
            " 3 >= x\n - y >= -1",
            "line 5: this line could be a row by itself",
        ),
        (
            " d: 2e1 + e1 <= 30",
            "line 5: \"2e1\" is read as one number",
        ),
    ] {
        assert_warns(&parse(file(rest)).unwrap(), warning);
    }
}

#[test]
fn plain_files_have_none() {
    for text in [
        file(" d: x-y <= 1\n bound: x(1,2) + x_1,2 + 1e3 y >= 0\nc_u_1_:\n+1 x\n<= 8"),
        BAKERY_LP.into(),
        DISC.into(),
    ] {
        let model = parse(&text).unwrap();
        assert!(
            model
                .warnings()
                .iter()
                .all(|warning| warning.contains("relaxed")),
            "{:?}",
            model.warnings()
        );
    }
}

#[test]
fn what_other_readers_take_is_read() {
    for (text, optimum) in [
        (file("Lazy Constraints 2\n d: x + y <= 1"), 1.0),
        (file("Bounds\n x <= 1 y <= 2"), 3.0),
        (file("Bounds\n 0 <= x <= 1 -1 <= y <= 2 End"), 3.0),
        (
            "Maximize x + y + 1 Subject To c: x + y <= 9 Bounds x <= 3 Binaries y End".into(),
            5.0,
        ),
        ("max obj: 2 x st x <= 4 end".into(), 8.0),
    ] {
        assert!(
            (verified_optimum(&parse(&text).unwrap()) - optimum).abs() < 1e-9,
            "{text}"
        );
    }
    let model = parse(file("User Cuts\n u: x + y <= 5")).unwrap();
    assert_eq!(model.row_names(), ["c"]);
    assert_warns(&model, "user cuts are left out");
    assert_refused(file("Bounds\n x <= 2y <= 4"), 6, "the bound to end");
    assert_refused(file("Bounds\n x <= 2 - 1 <= y"), 6, "the bound to end");
}
