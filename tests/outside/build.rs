//! Gathers the documentation's Rust examples into one source file.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn files(path: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    if !path.is_dir() {
        found.push(path.to_owned());
        return Ok(());
    }
    fs::read_dir(path)?.try_for_each(|entry| files(&entry?.path(), found))
}

/// The file's Markdown: all of a page, or the documentation comments of source.
fn markdown(path: &Path) -> io::Result<Vec<String>> {
    let comment = |line: &str| {
        let line = line.trim_start();
        let text = line.strip_prefix("///").or(line.strip_prefix("//!"));
        text.map(|text| text.trim_start().to_owned())
    };
    Ok(match path.extension().and_then(|ending| ending.to_str()) {
        Some("md") => fs::read_to_string(path)?
            .lines()
            .map(String::from)
            .collect(),
        Some("rs") => fs::read_to_string(path)?
            .lines()
            .filter_map(comment)
            .collect(),
        _ => Vec::new(),
    })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut paths, mut source, mut count) = (Vec::new(), String::new(), 0);
    for place in ["../../README.md", "../../docs", "../../src"] {
        println!("cargo::rerun-if-changed={place}");
        files(Path::new(place), &mut paths)?;
    }
    for path in paths {
        let mut lines = markdown(&path)?.into_iter();
        while let Some(fence) = lines.find(|line| line.starts_with("```")) {
            let shown = |line: String| line.strip_prefix("# ").unwrap_or(&line).to_owned() + "\n";
            let code: String = lines
                .by_ref()
                .take_while(|line| line != "```")
                .map(shown)
                .collect();
            if matches!(&fence[3..], "" | "rust" | "no_run") {
                count += 1;
                writeln!(
                    source,
                    "// {}\nfn example_{count}() {{ let _ = || {{\n{code}}}; }}",
                    path.display()
                )?;
            }
        }
    }
    assert!(count > 0, "no example was found");
    Ok(fs::write(
        Path::new(&env::var("OUT_DIR")?).join("examples.rs"),
        source,
    )?)
}
