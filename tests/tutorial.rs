//! The tutorial's whole program runs as a doctest. Its steps cannot run alone, so they are fenced
//! as `rs`, which rustdoc skips, and are compared with that program here.

const PAGE: &str = include_str!("../docs/tutorial.md");

/// The code of each block that is fenced with this `language`.
fn blocks(language: &str) -> Vec<String> {
    let fence = format!("```{language}");
    let mut lines = PAGE.lines();
    let mut blocks = Vec::new();
    while lines.any(|line| line == fence) {
        let code: Vec<&str> = lines.by_ref().take_while(|&line| line != "```").collect();
        blocks.push(code.join("\n"));
    }
    blocks
}

#[test]
fn the_steps_of_the_tutorial_add_up_to_its_program() {
    let program = &blocks("rust")[0];
    let (before_main, _) = program.split_once("\n\nfn main").expect("it has a main");
    assert_eq!(blocks("rs").join("\n\n"), before_main);
}
