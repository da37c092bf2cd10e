//! The results as Markdown and as CSV.

use crate::algorithm::{Algorithm, MAX_STEPS, Work};
use crate::experiment::{INSTANCES, Row, curve, series};
use crate::fit::power_law;
use crate::instances::Example;
use crate::published::{FIXED_DIMENSION, TABLE_2};

/// One line for each cell that has a mean.
pub fn csv(rows: &[Row]) -> String {
    let mut text = String::from("table,example,d,n,algorithm,steps,rescalings\n");
    for row in rows {
        let Row { table, d, n, .. } = row;
        for &(algorithm, _) in &row.cells {
            if let Some(Work { steps, rescalings }) = row.mean(algorithm) {
                let (example, name) = (row.example.number(), algorithm.name());
                text += &format!("{table},{example},{d},{n},{name},{steps:.1},{rescalings:.1}\n");
            }
        }
    }
    text
}

/// Tables 1 to 3, and the slow algorithms at small d.
pub fn markdown(rows: &[Row]) -> String {
    let means = format!("Means of {INSTANCES} instances, with the paper's figure in parentheses.");
    let sections = [
        section(
            "Table 1: steps against the dimension",
            &format!("{means} n = 8d."),
            steps(rows, 1, "d", |row| row.d),
        ),
        section(
            "Table 2: rate of growth",
            "Steps ≈ αdᵝ over the dimensions above, with the paper's figure in parentheses.",
            growth(rows),
        ),
        section(
            "Table 3: steps against the number of inequalities",
            &format!("{means} d = {FIXED_DIMENSION}."),
            steps(rows, 3, "n", |row| row.n),
        ),
        section(
            "The algorithms that the paper compares in words",
            &format!("Mean steps on the instances of Table 1. A run stops at {MAX_STEPS} steps."),
            slow(rows),
        ),
    ];
    let sections: Vec<_> = sections.into_iter().flatten().collect();
    sections.join("\n")
}

/// Lines of cells, the headings first.
type Grid = Vec<Vec<String>>;

fn steps(rows: &[Row], table: u8, size: &str, size_of: fn(&Row) -> usize) -> Grid {
    let headings = [
        "",
        size,
        "Alg 1",
        "Alg 2",
        "Alg 3",
        "rescalings",
        "default",
        "rescalings",
    ];
    let line = |row: &Row| {
        let [alg_1, alg_2, alg_3, rescalings] = row.published;
        let beside = |ours: String, published: f64| format!("{ours} ({published:.1})");
        vec![
            format!("{:?}", row.example),
            size_of(row).to_string(),
            beside(mean_steps(row, Algorithm::ALG_1), alg_1),
            beside(mean_steps(row, Algorithm::ALG_2), alg_2),
            beside(mean_steps(row, Algorithm::ALG_3), alg_3),
            beside(mean_rescalings(row, Algorithm::ALG_3), rescalings),
            mean_steps(row, Algorithm::DEFAULT),
            mean_rescalings(row, Algorithm::DEFAULT),
        ]
    };
    grid(
        &headings,
        rows.iter().filter(|row| row.table == table).map(line),
    )
}

fn growth(rows: &[Row]) -> Grid {
    let mut lines = Vec::new();
    for (example, published) in Example::ALL.into_iter().zip(TABLE_2) {
        // The paper fits Alg 1 twice: with the d pivots that find its first basis, and without.
        let fits = [(Algorithm::ALG_1, true)].into_iter();
        let fits = fits.chain(Algorithm::MAIN.map(|algorithm| (algorithm, false)));
        for (i, (algorithm, with_start)) in fits.enumerate() {
            let mut points = curve(rows, example, algorithm);
            let mut title = algorithm.title();
            if with_start {
                for (d, steps) in &mut points {
                    *steps += *d;
                }
                title += " + d";
            }
            let complete = points.len() == series(rows, example).count();
            let Some(law) = power_law(&points).filter(|_| complete) else {
                continue;
            };
            let [alpha, beta] = [0, 1].map(|k| match published.get(i) {
                Some(theirs) => format!("{:.4} ({:.4})", law[k], theirs[k]),
                None => format!("{:.4}", law[k]),
            });
            lines.push(vec![format!("{example:?}"), title, alpha, beta]);
        }
    }
    grid(&["", "algorithm", "α", "β"], lines)
}

fn slow(rows: &[Row]) -> Grid {
    let headings = [
        "",
        "d",
        "default",
        "Algorithm 3.10",
        "transforms",
        "relaxation",
        "ellipsoid",
    ];
    let line = |row: &Row| {
        vec![
            format!("{:?}", row.example),
            row.d.to_string(),
            mean_steps(row, Algorithm::DEFAULT),
            mean_steps(row, Algorithm::POLYNOMIAL),
            mean_rescalings(row, Algorithm::POLYNOMIAL),
            mean_steps(row, Algorithm::Relaxation),
            mean_steps(row, Algorithm::Ellipsoid),
        ]
    };
    let ran = |row: &&Row| row.decided(Algorithm::POLYNOMIAL).is_some();
    grid(&headings, rows.iter().filter(ran).map(line))
}

fn mean_steps(row: &Row, algorithm: Algorithm) -> String {
    match (row.mean(algorithm), row.decided(algorithm)) {
        (Some(work), _) => format!("{:.1}", work.steps),
        (None, decided) => format!("{} of {INSTANCES} ended", decided.unwrap_or(0)),
    }
}

fn mean_rescalings(row: &Row, algorithm: Algorithm) -> String {
    let mean = row.mean(algorithm);
    mean.map_or("–".into(), |work| format!("{:.1}", work.rescalings))
}

fn grid(headings: &[&str], lines: impl IntoIterator<Item = Vec<String>>) -> Grid {
    let headings = headings.iter().map(ToString::to_string).collect();
    [headings].into_iter().chain(lines).collect()
}

/// A heading, a note and a table that lines up in a terminal too; nothing if the table is empty.
fn section(title: &str, note: &str, grid: Grid) -> Option<String> {
    let (headings, lines) = grid.split_first().filter(|split| !split.1.is_empty())?;
    let width = |j: usize| {
        grid.iter()
            .map(|line| line[j].chars().count())
            .fold(3, usize::max)
    };
    let widths: Vec<_> = (0..headings.len()).map(width).collect();
    let rule: Vec<_> = widths
        .iter()
        .map(|width| "-".repeat(width - 1) + ":")
        .collect();
    let mut text = format!("### {title}\n\n{note}\n\n");
    for line in [headings, &rule].into_iter().chain(lines) {
        for (cell, width) in line.iter().zip(&widths) {
            text += &format!("| {cell:>width$} ");
        }
        text += "|\n";
    }
    Some(text)
}
