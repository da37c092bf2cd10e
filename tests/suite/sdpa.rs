//! The SDPA sparse reader, against the format's rules.

use crate::reading::{CORRELATION, INF, assert_refused, assert_warns, parse};
use insphere::model::Block;

/// Four lines: two variables, a full block and a diagonal one.
const HEADER: &str = "2\n2\n2 -2\n1.5 -2\n";
const ENTRIES: &str = "0 1 1 2 3\n1 1 2 2 4\n2 2 1 1 5\n";

/// x₁F₁ + … + xₘFₘ − F₀.
fn evaluate(block: &Block, x: &[f64]) -> Vec<Vec<f64>> {
    let mut sum = vec![vec![0.0; block.size()]; block.size()];
    for entry in block.entries() {
        let weight = entry.matrix().checked_sub(1).map_or(-1.0, |j| x[j]);
        sum[entry.row()][entry.column()] += weight * entry.value();
        sum[entry.column()][entry.row()] = sum[entry.row()][entry.column()];
    }
    sum
}

#[test]
fn the_correlation_sample_is_read_as_written() {
    let model = parse(CORRELATION).unwrap();
    assert_eq!(model.variable_names(), ["x1", "x2"]);
    assert_eq!(model.objective(), [1.0, 0.0]);
    assert_eq!(model.variable_bounds(1), (-INF, INF));
    assert!(!model.maximizes() && model.row_names().is_empty() && model.warnings().is_empty());
    let [full, diagonal] = model.blocks() else {
        panic!("expected two blocks")
    };
    assert!(!full.is_diagonal() && diagonal.is_diagonal());
    let x = [0.28, 0.8];
    assert_eq!(
        evaluate(full, &x),
        [[1.0, 0.8, 0.28], [0.8, 1.0, 0.8], [0.28, 0.8, 1.0]]
    );
    assert_eq!(evaluate(diagonal, &x), [[0.0, 0.0], [0.0, 0.9 - 0.8]]);
}

#[test]
fn headers_take_comments_punctuation_labels_and_line_breaks() {
    let clean = parse(format!("{HEADER}{ENTRIES}")).unwrap();
    for header in [
        "\"a title\"\n* 7 remarks\n2\n2\n2 -2\n1.5 -2\n",
        " 2 = mDIM\n 2 = nBLOCK\n (2, -2) = bLOCKsTRUCT\n{+1.5,-2.0}\n",
        "2=m\n2 blocks, 1 diagonal\n{2,-2}=sizes\n15D-1 -2 costs\n",
        "2.0\n2\n2\n-2\n{1.5,\n\n-2\n}\n",
    ] {
        assert_eq!(
            parse(format!("{header}{ENTRIES}")).unwrap(),
            clean,
            "{header}"
        );
    }
}

#[test]
fn entries_come_in_any_order_and_either_triangle() {
    let model = parse(format!("{HEADER}{ENTRIES}")).unwrap();
    assert_eq!(
        evaluate(&model.blocks()[0], &[1.0, 1.0]),
        [[0.0, -3.0], [-3.0, 4.0]]
    );
    let shuffled = "{2,2,1,1,5}\n* a remark\n1 1 2 2 0.4d1 * another\n1 1 1 1 0\n0 1 2 1 3";
    assert_eq!(parse(format!("{HEADER}{shuffled}")).unwrap(), model);
}

#[test]
fn integer_and_rank_conditions_are_read() {
    for extension in ["*INTEGER\n*1", "*RANK1*\n* 2"] {
        let model = parse(format!("{HEADER}{ENTRIES}{extension}\n")).unwrap();
        assert!(model.is_discrete() && !model.relaxed().is_discrete());
    }
    assert_refused(format!("{HEADER}{ENTRIES}*INTEGER\n*3\n"), 9, "from 1 to 2");
}

#[test]
fn ambiguous_and_broken_entries_are_refused_with_their_cause() {
    for (entry, cause) in [
        ("1 1 1 1 2,5", "decimal comma"),
        ("1 1 1", "cut off"),
        ("1 1 2 2 4", "(2, 2) of matrix 1 in block 1 repeats line 6"),
        ("0 1 2 1 3", "repeats line 5"),
        ("3 1 1 1 1", "the matrix to be from 0 to 2"),
        ("1 3 1 1 1", "the block to be from 1 to 2"),
        ("1 1 0 1 1", "the row to be from 1 to 2"),
        ("1 1 1 4294967297 1", "the column to be from 1 to 2"),
        ("1 1 1.5 1 1", "whole number"),
        ("1 2 1 2 1", "off its diagonal"),
        ("1 1 1 1 inf", "finite"),
        ("1 1 1 1 NaN", "expected a number"),
    ] {
        assert_refused(format!("{HEADER}{ENTRIES}{entry}"), 8, cause);
    }
}

#[test]
fn broken_headers_are_refused_with_their_cause() {
    assert_refused("0\n1\n1\n", 1, "at least 1");
    assert_refused("1\n1\n0\n", 3, "other than 0");
    assert_refused("1\n1\n2 2\n", 3, "1 block sizes, found more");
    assert_refused("2\n1\n2\n1,5 2,5\n", 4, "decimal comma");
    assert_refused(
        "6\n1\n2\n1\n0 1 1 1 3\n6 1 1 1 1\n",
        5,
        "found 1 before this matrix entry",
    );
}

#[test]
fn a_file_without_the_matrix_of_a_last_variable_that_has_a_cost_is_taken_as_cut_off() {
    assert_refused(
        "2\n2\n2 -2\n1.5",
        4,
        "cut off; expected 2 objective coefficients",
    );
    assert_refused("1\n1\n2\n0\n", 4, "seems cut off");
    let cut = format!("{HEADER}1 1 1 1 1\n1 2 1 1 1\n");
    assert_refused(
        &cut,
        6,
        "matrix 2 has no entry; if that is meant, add the line \"2 2 1 1 0\"",
    );
    assert_eq!(
        parse(cut + "2 2 1 1 0").unwrap().blocks()[1]
            .entries()
            .len(),
        1
    );
}

#[test]
fn an_unused_last_variable_or_block_is_read_with_a_warning() {
    let model = parse(format!("{HEADER}2 1 1 1 1\n")).unwrap();
    assert!(model.blocks()[1].entries().is_empty());
    assert_warns(&model, "block 2 has no entry");
    let model = parse("2\n1\n1\n1 0\n1 1 1 1 1\n").unwrap();
    assert_eq!(model.dimension(), 2);
    assert_warns(&model, "matrix 2 has no entry");
}

#[test]
fn text_may_touch_a_header_item() {
    for header in [
        "2: mDIM\n2nBLOCK\n2 -2: 2 blocks\n1.5 -2; c\n",
        "2e0\n2.0;\n2 -2\n1.5 -2\n",
    ] {
        assert_eq!(
            parse(format!("{header}{ENTRIES}")).unwrap(),
            parse(format!("{HEADER}{ENTRIES}")).unwrap()
        );
    }
}
