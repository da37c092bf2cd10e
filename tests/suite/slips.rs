//! Slips of the hand in LP files are refused with their line, and what other readers take is read.

use crate::reading::{
    BAKERY_LP, DISC, assert_refused, assert_warns, parse, parse_as_written, verified_optimum,
};

fn file(rest: &str) -> String {
    format!("Maximize\n x + y\nSubject To\n c: x + y <= 9\n{rest}\nEnd\n")
}

#[test]
fn each_kind_of_slip_is_refused_with_its_line_or_read_as_written() {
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
        ("Bounds\n X <= 1", "line 6: \"X\" is in no row"),
        (" d: x_1 <= 2\nGenerals\n x1", "line 7: \"x1\" is in no row"),
        (
            "Binaries\n b\nSemi_continuous\n y",
            "line 7: \"Semi_continuous\" is in no row",
        ),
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
        let error = parse(file(rest)).unwrap_err();
        assert!(error.to_string().contains(warning), "{error}");
        assert_warns(&parse_as_written(file(rest)).unwrap(), warning);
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
        assert!(model.warnings().is_empty(), "{:?}", model.warnings());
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
        (file("Bounds\n z <= 1\nBinaries\n unused"), 9.0),
        (file(" d: x_1_11 + 1e+06 e <= 1\nBounds\n x_11_1 <= 1"), 9.0),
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
