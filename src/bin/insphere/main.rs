//! The `insphere` program: solves MPS, LP, CBF and SDPA files, and checks saved answers.

mod answer;
mod arguments;
mod json;
mod progress;
mod report;
mod solve;
mod verify;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use arguments::{Arguments, Command};

/// Bad usage or input, in words for the user.
type Failure = Box<dyn std::error::Error>;

/// The exit status.
#[derive(Clone, Copy)]
enum Exit {
    Verdict = 0,
    Refuted = 1,
    BadInput = 2,
    Undecided = 3,
}

/// What goes to standard output.
enum Output {
    Text(String),
    Json(Box<answer::Answer>),
}

/// Writes to standard error. There is nowhere to report it if that fails.
fn tell(text: std::fmt::Arguments) {
    let _ = io::stderr().write_fmt(text);
}

fn run(command: &Command) -> Result<Exit, Failure> {
    let (output, exit) = match command {
        Command::Solve(arguments) => solve::run(arguments)?,
        Command::Verify(arguments) => {
            verify::run(arguments).map(|(text, exit)| (Output::Text(text), exit))?
        }
    };
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let written = match output {
        Output::Text(text) => writeln!(out, "{}", text.trim_end()),
        Output::Json(answer) => json::write(&answer, &mut out),
    };
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the answer: {error}").into())
        }
        _ => Ok(exit),
    }
}

fn main() -> ExitCode {
    let exit = run(&Arguments::parse().command).unwrap_or_else(|failure| {
        tell(format_args!(
            "error: {}\n",
            insphere::model::printable(&failure.to_string())
        ));
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}
