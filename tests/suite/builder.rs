//! Models built in memory.

use crate::reading::{BAKERY, INF, parse};
use insphere::model::Model;
use insphere::{Error, Optimum, Solver};

#[test]
fn a_built_model_equals_the_file_s_despite_failed_calls() -> Result<(), Error> {
    let mut plan = Model::builder("BAKERY");
    let (bread, cake) = (
        plan.variable("BREAD", 0.0, INF)?,
        plan.variable("CAKE", 0.0, 6.0)?,
    );
    let errors = [
        (
            plan.variable("z", f64::NAN, 1.0),
            "lower bound of variable \"z\" is NaN",
        ),
        (
            plan.variable("z", 0.0, -INF),
            "upper bound of variable \"z\" is -inf",
        ),
        (
            plan.row("r", [(0, 1.0), (2, 1.0)], 0.0, 1.0),
            "a variable in row \"r\" is 2",
        ),
        (
            plan.row("r", [(1, INF)], 0.0, 1.0),
            "variable \"CAKE\" in row \"r\" is inf",
        ),
        (plan.row("r", [], 2.0, 1.0), "expected at most 1"),
        (plan.objective([(0, 1.0)], INF).map(|()| 0), "constant"),
        (plan.block(0, []), "size of block 0"),
        (plan.block(2, [(3, 0, 0, 1.0)]), "matrix"),
        (plan.block(2, [(1, 0, 2, 1.0)]), "row or column"),
        (
            plan.block(2, [(1, 0, 1, f64::NAN)]),
            "entry (1, 0) of matrix 1",
        ),
    ];
    for (result, cause) in errors {
        let error = result.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    plan.row("OVEN", [(cake, 2.0), (bread, 1.0)], -INF, 14.0)?;
    plan.row(
        "FLOUR",
        [(bread, 0.1), (cake, 2.0), (bread, 1.9)],
        -INF,
        18.0,
    )?;
    plan.row("ORDERS", [(bread, 1.0), (cake, 1.0)], 2.5, INF)?;
    plan.objective([(bread, 3.0), (cake, 5.0)], -10.0)?;
    assert_eq!(
        plan.clone().build()?.maximizing(true),
        parse(BAKERY).unwrap()
    );

    plan.row("OVEN", [], 0.0, 0.0)?;
    assert!(
        plan.build()
            .unwrap_err()
            .to_string()
            .contains("rows named \"OVEN\" is 2")
    );
    assert!(
        Model::builder("")
            .build()
            .unwrap_err()
            .to_string()
            .contains("variables is 0")
    );
    Ok(())
}

#[test]
fn rows_bounds_and_blocks_hold_together() -> Result<(), Error> {
    // xy ≥ 1 with y ≤ 3 and y ≤ 4x, where x is least at (1/2, 2).
    let mut builder = Model::builder("");
    let (x, y) = (
        builder.variable("x", -INF, INF)?,
        builder.variable("y", -INF, 3.0)?,
    );
    builder.row("cone", [(x, 4.0), (y, -1.0)], 0.0, INF)?;
    builder.block(
        2,
        [
            (1, 0, 0, 1.0),
            (2, 1, 1, 1.0),
            (0, 0, 1, 0.5),
            (0, 1, 0, 0.5),
        ],
    )?;
    builder.objective([(x, 1.0)], 0.0)?;
    let (model, mut solver) = (builder.build()?, Solver::<f64>::default());
    let optimum = model.optimize(&mut solver)?;
    assert!(
        matches!(optimum, Optimum::Optimal { value, bound, .. } if bound <= 0.5 && (value - 0.5).abs() < 2e-6)
    );
    assert!(
        model
            .solve(&mut solver, Some(0.49))?
            .certificate()
            .is_some()
    );
    assert!(matches!(
        model.maximizing(true).optimize(&mut solver)?,
        Optimum::Unbounded { .. }
    ));
    Ok(())
}
