//! The `insphere` program, run as a user runs it.
#![cfg(feature = "cli")]

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use approx::assert_abs_diff_eq;
use serde_json::{Value, json};

const BAKERY: &str = "examples/data/bakery.mps";
const DEADLINE: &str = "examples/data/deadline.mps";
const CORRELATION: &str = "examples/data/correlation.dat-s";

/// The exit status, standard output and standard error.
fn run(arguments: &[&str]) -> (i32, String, String) {
    run_on(arguments, Stdio::null())
}

fn run_on(arguments: &[&str], input: impl Into<Stdio>) -> (i32, String, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_insphere"))
        .args(arguments)
        .stdin(input)
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code().unwrap(),
        text(output.stdout),
        text(output.stderr),
    )
}

fn solve(file: &str, flags: &[&str]) -> Value {
    let (status, output, errors) = run(&[&["solve", file, "--json"], flags].concat());
    let answer: Value = serde_json::from_str(&output).expect(&errors);
    assert_eq!(
        status,
        if answer["status"] == "undecided" {
            3
        } else {
            0
        }
    );
    answer
}

/// Writes a file under a name that no other test uses.
fn saved(extension: &str, content: impl AsRef<[u8]>) -> String {
    let name = format!(
        "{}.{extension}",
        std::thread::current().name().unwrap().replace("::", "-")
    );
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::write(&path, content).unwrap();
    path.to_str().unwrap().to_owned()
}

fn verify(file: &str, answer: &Value) -> (i32, String) {
    let (status, output, _) = run(&["verify", file, &saved("json", answer.to_string())]);
    (status, output)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_method_decides_levels_on_both_sides_of_the_optimum() {
    for method in [
        "accelerated",
        "polynomial",
        "combinatorial",
        "line-search",
        "rescaled",
    ] {
        for (file, level, status) in [
            (BAKERY, "26.9", "feasible"),
            (BAKERY, "-3", "feasible"),
            (BAKERY, "27.1", "infeasible"),
            (CORRELATION, "0.29", "feasible"),
            (CORRELATION, "0.27", "infeasible"),
        ] {
            let answer = solve(
                file,
                &["--method", method, "--level", level, "--max-cuts", "1"],
            );
            assert_eq!(answer["status"], status, "{method} {file} {level}");
            assert!(number(&answer["stats"]["oracle_calls"]) >= 1.0 || status == "infeasible");
            assert_eq!(verify(file, &answer).0, 0);
        }
    }
}

#[test]
fn optimizing_brackets_the_known_optimum_in_the_file_s_sense() {
    for (file, optimum, sense) in [(BAKERY, 27.0, -1.0), (CORRELATION, 0.28, 1.0)] {
        let answer = solve(file, &["--optimize"]);
        assert_eq!(answer["status"], "optimal");
        assert_abs_diff_eq!(number(&answer["objective"]), optimum, epsilon = 3e-5);
        assert!((0.0..3e-5).contains(&(sense * (optimum - number(&answer["bound"])) + 1e-12)));
        assert_eq!(verify(file, &answer).0, 0);
    }
    assert_eq!(solve(DEADLINE, &["--optimize"])["status"], "infeasible");
}

#[test]
fn unbounded_comes_with_a_ray_and_a_distant_optimum_is_not_mistaken_for_it() {
    // x − 3y is pinned between two rows, so the only ray is (3, 1).
    let model = |bound: &str| {
        format!(
            "NAME\nROWS\n N C\n G A\n L B\nCOLUMNS\n X C -1 A 1\n X B 1\n Y A -3 B -3\nRHS\n R A 1 B 2\nBOUNDS\n{bound}ENDATA\n"
        )
    };
    let file = saved("mps", model(""));
    let mut answer = solve(&file, &["--optimize"]);
    assert_eq!(answer["status"], "unbounded");
    assert_abs_diff_eq!(
        number(&answer["ray"][0]) / number(&answer["ray"][1]),
        3.0,
        epsilon = 1e-12
    );
    assert_eq!(verify(&file, &answer).0, 0);
    answer["ray"] = json!([3.001, 1.0]);
    assert_eq!(verify(&file, &answer).0, 1);

    let answer = solve(&saved("mps", model(" UP B X 1e9\n")), &["--optimize"]);
    assert_eq!(answer["status"], "optimal");
    assert_abs_diff_eq!(number(&answer["objective"]), -1e9, epsilon = 1e3);
}

#[test]
fn the_report_names_the_conflict() {
    let (status, report, _) = run(&["solve", DEADLINE]);
    assert_eq!(status, 0);
    assert!(
        report
            .starts_with("infeasible\nthese 3 of 5 rows and 1 of 4 bounds cannot hold together:\n"),
        "{report}"
    );
    for line in [
        "row WALLROOF >= 10",
        "row ROOFPNT >= 6",
        "row MOVEIN <=",
        "column WALLS >= 0",
    ] {
        assert!(report.contains(line), "{report}");
    }
    let conflict = &solve(DEADLINE, &["--conflict"])["conflict"];
    assert_eq!(
        (
            &conflict["irreducible"],
            conflict["constraints"].as_array().unwrap().len()
        ),
        (&json!(true), 4)
    );
}

#[test]
fn verify_refutes_tampered_answers() {
    let refuted = |file: &str, flags: &[&str], key: &str, value: Value, words: &str| {
        let mut answer = solve(file, flags);
        *answer.pointer_mut(key).unwrap() = value;
        let (status, output) = verify(file, &answer);
        assert!(status == 1 && output.contains(words), "{key}: {output}");
    };
    refuted(BAKERY, &[], "/x", json!([100.0, 0.0]), "x violates");
    refuted(BAKERY, &[], "/x", json!([1.0]), "length");
    refuted(
        BAKERY,
        &[],
        "/status",
        json!("infeasible"),
        "no \"certificate\"",
    );
    refuted(
        DEADLINE,
        &[],
        "/certificate/0/weight",
        json!(1.001),
        "more than rounding",
    );
    refuted(
        DEADLINE,
        &[],
        "/certificate/0/weight",
        json!(-1.0),
        "at least 0",
    );
    refuted(DEADLINE, &[], "/certificate", json!([]), "no contradiction");
    refuted(
        DEADLINE,
        &[],
        "/certificate/0",
        json!({"weight": 1, "row": "NONE", "side": "lower"}),
        "no row",
    );
    refuted(
        DEADLINE,
        &[],
        "/certificate/0",
        json!({"weight": 1, "row": "MOVEIN", "side": "lower"}),
        "has no lower",
    );
    refuted(
        CORRELATION,
        &["--level=0.27"],
        "/level",
        json!(0.29),
        "no contradiction",
    );
    refuted(
        CORRELATION,
        &["--optimize"],
        "/bound",
        json!(0.2801),
        "proves the bound",
    );
    refuted(
        BAKERY,
        &["--optimize"],
        "/bound",
        json!(26.99),
        "proves the bound",
    );
    refuted(
        BAKERY,
        &["--optimize"],
        "/objective",
        json!(27.5),
        "the objective at x",
    );
}

/// An MPS file from its rows, columns, right-hand sides and bounds, with ";" between lines.
fn mps([rows, columns, sides, bounds]: [&str; 4]) -> String {
    let text = format!(
        "NAME\nROWS; N C;{rows}\nCOLUMNS;{columns}\nRHS;{sides}\nBOUNDS;{bounds}\nENDATA\n"
    );
    saved("mps", text.replace(';', "\n "))
}

#[test]
fn verify_refutes_false_answers_whose_fields_agree_with_each_other() {
    let side = |weight: f64, kind: &str, name: &str, side: &str| json!({"weight": weight, kind: name, "side": side});
    let padding = |weight| {
        [
            side(weight, "row", "E", "lower"),
            side(weight, "row", "E", "upper"),
        ]
    };
    let level = json!({"weight": 1.0, "level": true});
    let optimal = |x: Value, value: f64, at: f64, terms: Vec<Value>| json!({"status": "optimal", "x": x, "objective": value, "bound": value, "bound_proof": {"level": at, "certificate": terms}});
    let twins = ["E E", "X C -1 E 1;Y E -1", "", "UP B X 50"];
    let mut limited = optimal(
        json!([0, 0]),
        0.0,
        0.0,
        [&padding(1e14)[..], std::slice::from_ref(&level)].concat(),
    );
    let padded = limited.clone();
    limited["radius"] = json!(1e6);
    for (model, answer) in [
        // Two sides of an equality swell the terms that a residual is held against.
        (twins, padded),
        (twins, limited),
        (
            ["E E", "X E 1;Y E -1", "", "LO B X 3e9"],
            json!({"status": "infeasible", "radius": 1e9, "certificate": ([&padding(1e13)[..], &[side(1.0, "column", "X", "lower")]].concat())}),
        ),
        // A level so far away that the gap drowns in it.
        (
            ["", "X C -1", "", "UP B X 50"],
            optimal(
                json!([7]),
                -7.0,
                -1e19,
                vec![side(1.0, "column", "X", "upper"), level.clone()],
            ),
        ),
        // A value that is earned from the tolerance, with a bound that is true.
        (
            ["G R", "X C 1 R 1;S C 1e9 R 1", "B R 1", ""],
            optimal(
                json!([1, -2e-9]),
                -1.0,
                -1.0,
                vec![
                    side(1.0, "row", "R", "lower"),
                    side(1e9 - 1.0, "column", "S", "lower"),
                    level.clone(),
                ],
            ),
        ),
        // Points within every tolerance of models that have none.
        (
            ["L M;L Z", "X M 1;Y M -1e9 Z 1", "", "LO B X 1"],
            json!({"status": "feasible", "x": [1, 1e-9]}),
        ),
        (
            ["L M;L Z", "X M 1;Y M -1e9 Z 1;F C -1", "", "LO B X 1"],
            json!({"status": "unbounded", "x": [1, 1e-9, 0], "ray": [0, 0, 1]}),
        ),
        (
            ["G P;L Q", "X P 1 Q 1;Y P -1 Q -1", "B P 1", ""],
            json!({"status": "feasible", "x": [1e15, 1e15]}),
        ),
        // A ray that misses by a share of 10⁻¹³.
        (
            [
                "L P;L Q",
                "X C -1 P 1;X Q -0.9999999999999;Y P -1 Q 1",
                "B P 1",
                "",
            ],
            json!({"status": "unbounded", "x": [0, 0], "ray": [1, 1]}),
        ),
    ] {
        let (status, output) = verify(&mps(model), &answer);
        assert_eq!(status, 1, "{answer}: {output}");
    }
}

#[test]
fn a_model_that_runs_out_of_digits_goes_on_by_itself() {
    // The determinant is 1, and the solution (3·10⁷ − 1, 3·10⁷).
    let rows = [
        "E P;E Q",
        "X C 1 P 30000000;X Q 30000001;Y P -29999999 Q -30000000",
        "B Q -1",
        "",
    ];
    let answer = solve(&mps(rows), &["--optimize"]);
    assert_eq!(
        (&answer["status"], &answer["x"]),
        (&json!("optimal"), &json!([29999999.0, 30000000.0]))
    );
    assert_eq!(
        (verify(&mps(rows), &answer).0, answer.get("radius")),
        (0, None)
    );

    let file = mps([rows[0], rows[1], "B Q 1", ""]);
    let answer = solve(&file, &[]);
    assert_eq!(
        (&answer["status"], verify(&file, &answer).0),
        (&json!("infeasible"), 0)
    );
}

#[test]
fn decimal_numbers_mean_what_they_say() {
    // As `f64`s these rows are not parallel, and meet far away.
    let file = mps([
        "G P;L Q",
        "X P 0.1 Q 0.3;Y P 0.7 Q 2.1",
        "B P 1",
        "FR B X;FR B Y",
    ]);
    let answer = solve(&file, &[]);
    assert_eq!(
        (
            &answer["status"],
            answer.get("radius"),
            verify(&file, &answer).0
        ),
        (&json!("infeasible"), None, 0)
    );
}

#[test]
fn a_proof_within_a_radius_says_so_in_the_report_and_the_json() {
    // The block is [s 1; 1 −s] for s = x + y, and no cut says anything about x − y.
    let file = saved(
        "dat-s",
        "2\n1\n2\n0 0\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n2 1 1 1 1\n2 1 2 2 -1\n",
    );
    let answer = solve(&file, &[]);
    assert!(
        answer["status"] == "infeasible" && number(&answer["radius"]) >= 1e6,
        "{answer}"
    );
    assert!(
        run(&["solve", &file])
            .1
            .starts_with("infeasible within max |x_j| < ")
    );
    assert_eq!(verify(&file, &answer).0, 0);
}

/// Its point misses two rows, by what that release allowed, and its weights leave a residual.
#[test]
fn an_optimum_in_the_first_released_form_verifies() {
    let answer = json!({"status": "optimal", "objective": 27.0000000149, "bound": 27.0000000149,
        "x": [4.0, 5.00000000298], "bound_proof": {"level": 27.00001, "certificate": [
            {"weight": 0.5000000000000001, "row": "FLOUR", "side": "upper"},
            {"weight": 2.0, "row": "OVEN", "side": "upper"}, {"weight": 1.0, "level": true}]}});
    assert_eq!(verify(BAKERY, &answer).0, 0);
}

/// An answer in the first released form, which every later release must go on reading.
#[test]
fn a_saved_answer_verifies_in_any_of_a_shell_s_encodings() {
    let text = r#"{"status":"infeasible","certificate":[{"weight":1.0,"row":"WALLROOF","side":"lower"},
        {"weight":1.0,"row":"ROOFPNT","side":"lower"},{"weight":1.0,"row":"MOVEIN","side":"upper"},
        {"weight":1.0,"column":"WALLS","side":"lower"}],
        "stats":{"oracle_calls":2,"steps":4,"rescalings":0,"seconds":0.001}}"#;
    let marked = format!("\u{feff}{text}");
    for bytes in [
        text.as_bytes().to_vec(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into_bytes(),
    ] {
        let (status, output, _) = run(&["verify", DEADLINE, &saved("json", bytes)]);
        assert!(status == 0 && output.contains("no residual"), "{output}");
    }
}

#[test]
fn an_entry_of_a_diagonal_block_verifies_with_its_vector_or_without() {
    // x ≥ 1 and −x ≥ 0, as the entries 2 and 900 of one block.
    let file = saved(
        "dat-s",
        "1\n1\n-1000\n0\n0 1 2 2 1\n1 1 2 2 1\n1 1 900 900 -1\n",
    );
    for (flags, length) in [(&[][..], Some(1000)), (&["--short"], None)] {
        let mut answer = solve(&file, flags);
        assert_eq!(
            answer["certificate"][0]["vector"].as_array().map(Vec::len),
            length
        );
        assert_eq!(verify(&file, &answer).0, 0);
        answer["certificate"][0]["entry"] = 1001.into();
        assert_eq!(verify(&file, &answer).0, i32::from(length.is_none()));
    }
}

#[test]
fn a_limit_gives_undecided_with_its_reason() {
    let answer = solve(DEADLINE, &["--time-limit", "0"]);
    assert!(answer["reason"].as_str().unwrap().contains("time limit"));
    assert_eq!(verify(DEADLINE, &answer).0, 3);
}

#[test]
fn bad_usage_and_input_exit_with_2_and_the_cause() {
    for (arguments, words) in [
        (&["solve", "absent.mps"][..], "absent.mps"),
        (&["solve", BAKERY, "--level", "nan"], "finite number"),
        (
            &["solve", BAKERY, "--level", "1", "--optimize"],
            "cannot be used with",
        ),
        (&["solve", BAKERY, "--method", "simplex"], "line-search"),
        (&["solve", BAKERY, "--time-limit", "-1"], "0 or more"),
        (&["solve", BAKERY, "--max-cuts", "0"], "at least 1"),
        (
            &["solve", BAKERY, "--max-variables", "1"],
            "--max-variables",
        ),
        (&["verify", BAKERY, BAKERY], "line 1"),
    ] {
        let (status, output, errors) = run(arguments);
        assert!(
            status == 2 && output.is_empty() && errors.contains(words),
            "{arguments:?}: {errors}"
        );
    }
}

#[test]
fn control_codes_in_names_reach_neither_the_terminal_nor_the_json_text() {
    let name = "é\u{9b}2J\u{202e}";
    let file = saved(
        "mps",
        format!("NAME\nROWS\n N C\n L {name}\nCOLUMNS\n X {name} 1\nRHS\n R {name} -1\nENDATA\n"),
    );
    for flags in [&["solve", &file][..], &["solve", &file, "--json"]] {
        let (status, output, errors) = run(flags);
        assert!(
            status == 0 && !output.contains(['\u{9b}', '\u{202e}']),
            "{errors}"
        );
    }
    let answer = solve(&file, &[]);
    assert!(
        answer["certificate"]
            .as_array()
            .unwrap()
            .iter()
            .any(|term| term["row"] == name)
    );
}

#[test]
fn a_flag_sets_the_sense_and_the_answer_records_it() {
    // The least profit is from 2.5 batches of bread.
    let mut answer = solve(BAKERY, &["--optimize", "--minimize"]);
    assert_abs_diff_eq!(number(&answer["objective"]), -2.5, epsilon = 1e-5);
    let (status, output) = verify(BAKERY, &answer);
    assert!(
        status == 0 && output.contains("though the file maximizes"),
        "{output}"
    );
    answer["sense"].take();
    assert_eq!(verify(BAKERY, &answer).0, 1);

    let unsigned = saved(
        "mps",
        std::fs::read_to_string(BAKERY)
            .unwrap()
            .replace("OBJSENSE\n    MAX\n", ""),
    );
    let answer = solve(&unsigned, &["--optimize", "--maximize"]);
    assert_abs_diff_eq!(number(&answer["objective"]), 27.0, epsilon = 1e-4);
    assert_eq!(run(&["solve", BAKERY, "--maximize", "--minimize"]).0, 2);
}

#[test]
fn a_model_or_an_answer_may_come_on_standard_input() {
    let open = |path: &str| File::open(path).unwrap();
    let (status, answer, _) = run_on(
        &["solve", "-", "--optimize", "--json"],
        open("examples/data/bakery.lp"),
    );
    assert_eq!(status, 0);
    assert_eq!(
        run_on(&["verify", BAKERY, "-"], open(&saved("json", answer))).0,
        0
    );
    for (arguments, cause) in [
        (
            &["solve", "-", "--max-bytes", "9"][..],
            "standard input: the file has at least 10 bytes",
        ),
        (&["verify", "-", "-"], "cannot both"),
    ] {
        let (status, _, errors) = run_on(arguments, open(BAKERY));
        assert!(status == 2 && errors.contains(cause), "{errors}");
    }
}

#[test]
fn a_fractional_point_answers_only_the_relaxation() {
    let file = saved("lp", "max\n x\nst\n 2 x <= 1\ngeneral\n x\nend");
    let answer = solve(&file, &["--optimize"]);
    assert!(
        answer["status"] == "undecided" && answer["x"].is_null(),
        "{answer}"
    );
    assert!((0.5..0.501).contains(&number(&answer["bound"])));
    assert!(answer["reason"].as_str().unwrap().contains("--relax"));

    let mut answer = solve(&file, &["--optimize", "--relax"]);
    assert_eq!(
        (&answer["x"], &answer["relaxed"]),
        (&json!([0.5]), &json!(true))
    );
    let is_relaxed = |(status, output): (i32, String)| {
        status == 0 && output.starts_with("verified for the relaxation")
    };
    assert!(is_relaxed(verify(&file, &answer)));
    answer["relaxed"] = json!(false);
    let (status, output) = verify(&file, &answer);
    assert!(status == 1 && output.contains("is an integer"), "{output}");
    answer.as_object_mut().unwrap().remove("relaxed");
    assert!(is_relaxed(verify(&file, &answer)));
}

#[test]
fn a_slip_is_refused_unless_it_is_read_as_written() {
    let file = saved("lp", "max\n x + y;\nst\n x + y <= 1\nend");
    let (status, _, errors) = run(&["solve", &file]);
    assert!(
        status == 2 && errors.contains("line 2") && errors.contains("--as-written"),
        "{errors}"
    );
    assert_eq!(
        solve(&file, &["--optimize", "--as-written"])["status"],
        "unbounded"
    );
}

#[test]
fn verify_refuses_a_value_that_hangs_on_its_violation() {
    // The greatest t with exp(t) at most this.
    let model = |most: f64| {
        let text = format!(
            "VER;3;OBJSENSE;MAX;VAR;1 1;F 1;CON;3 1;EXP 3;OBJACOORD;1;0 1;ACOORD;1;2 0 1;BCOORD;2;0 {most};1 1;"
        );
        saved("cbf", text.replace(';', "\n"))
    };
    let mut answer = solve(&model(9e-7), &["--optimize"]);
    assert_eq!(verify(&model(9e-7), &answer).0, 0);
    answer["violation"] = json!(9.9e-7);
    assert_ne!(verify(&model(1e-12), &answer).0, 0);
}

#[test]
fn the_json_carries_the_warnings() {
    let answer = solve(
        &saved("lp", "max\n x\nst\n 2 x <= 1\nend\nmore"),
        &["--optimize"],
    );
    assert_eq!(
        answer["warnings"],
        json!(["line 6: the text after End is ignored"])
    );
    assert_eq!(solve(BAKERY, &[])["warnings"], json!([]));
}

#[test]
fn a_saved_answer_may_spell_a_name_in_latin_1() {
    let file = saved(
        "mps",
        b"ROWS\n L \x80cap\nCOLUMNS\n x \x80cap 1\nRHS\n r \x80cap -1\nENDATA\n",
    );
    let terms = json!([
        {"weight": 1.0, "row": "\u{80}cap", "side": "upper"},
        {"weight": 1.0, "column": "x", "side": "lower"},
    ]);
    assert_eq!(
        verify(
            &file,
            &json!({"status": "infeasible", "certificate": terms})
        )
        .0,
        0
    );
    assert!(solve(&file, &[]).to_string().contains("€cap"));
}

const THIRDS: &str = "Minimize\n x\nSubject To\n a: x = 333.33333333\n b: 3 x = 1000\nEnd\n";

#[test]
fn a_tiny_margin_points_to_the_option_that_removes_it() {
    let file = saved("lp", THIRDS);
    assert_abs_diff_eq!(
        number(&solve(&file, &[])["margin"]),
        2.5e-9,
        epsilon = 1e-12
    );
    assert_abs_diff_eq!(
        number(&solve(&file, &["--allow", "1e-9"])["margin"]),
        2.5e-9,
        epsilon = 1e-12
    );
    let report = run(&["solve", &file]).1;
    let advised = report
        .split("--allow ")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap();
    let allowed = run(&["solve", &file, "--optimize", "--allow", advised]).1;
    assert!(allowed.starts_with("optimal (violation "), "{allowed}");
    assert!(!run(&["solve", DEADLINE]).1.contains("--allow"));
}

#[test]
fn verify_holds_a_point_to_its_stated_violation() {
    let file = saved("lp", THIRDS);
    let mut answer = solve(&file, &["--optimize", "--allow", "1e-3"]);
    assert_eq!(
        (number(&answer["allow"]), answer["status"].as_str()),
        (1e-3, Some("optimal"))
    );
    let with_flags = |answer: &Value, flags: &[&str]| {
        run(&[
            &["verify", &file, &saved("json", answer.to_string())],
            flags,
        ]
        .concat())
        .0
    };
    assert_eq!(with_flags(&answer, &[]), 3);
    assert_eq!(with_flags(&answer, &["--allow", "1e-4"]), 3);
    assert_eq!(with_flags(&answer, &["--allow", "1e-3"]), 0);
    assert_eq!(with_flags(&answer, &["--allow"]), 0);
    for understated in [json!(1e-4), json!(0.0), json!(-1.0), json!(null)] {
        answer["violation"] = understated;
        assert_eq!(with_flags(&answer, &["--allow"]), 1);
    }
}

#[test]
fn verify_refutes_what_only_holds_far_away() {
    let file = saved(
        "lp",
        "Minimize\n x\nSubject To\n x - y >= 1\n x - y <= 0\nEnd\n",
    );
    for violation in [json!(null), json!(0.0)] {
        assert_eq!(
            verify(
                &file,
                &json!({"status": "feasible", "x": [1e24, 1e24], "violation": violation})
            )
            .0,
            1
        );
    }
    let file = saved("lp", "Minimize\n 10 x\nSubject To\n r: x >= 1\nEnd\n");
    let mut answer = solve(&file, &["--optimize"]);
    answer["x"] = json!([1e308]);
    assert_eq!(verify(&file, &answer).0, 1);
    // [x x+1; x+1 x] has the eigenvalue −1 everywhere.
    let file = saved(
        "dat-s",
        "1\n1\n2\n0\n0 1 1 2 -1\n1 1 1 1 1\n1 1 1 2 1\n1 1 2 2 1\n",
    );
    assert_eq!(
        verify(&file, &json!({"status": "feasible", "x": [1e17]})).0,
        1
    );
}
