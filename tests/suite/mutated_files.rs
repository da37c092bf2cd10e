//! Damaged files give a sound model or a printable error, and never a panic.

use crate::reading::{SAMPLES, soundness};
use quickcheck::{Gen, QuickCheck};

const PIECES: [&[u8]; 31] = [
    b"\n",
    b"\r",
    b" ",
    b"\t",
    b",",
    b"-",
    b"0",
    b"$",
    b"*",
    b"\0",
    b"\x1b",
    b"\xe9",
    b"\xe2\x80\xae",
    b"e30",
    b"D-400",
    b" nan ",
    b" inf ",
    b"99999999999999999999",
    b"\nRANGES\n",
    b"\nROWS\n",
    b"\nENDATA\n",
    b"\n MI BND CAKE\n",
    b"\n M 'MARKER' 'INTORG'\n",
    b"\n1 1 3 1 2\n",
    b":",
    b"[",
    b"\\",
    b" <= ",
    b" free\n",
    b"\nbin\n",
    b"\nst\n",
];

/// An edit's kind, its place, and a number that picks a piece, a length or a byte.
type Edit = (u8, u16, u8);

fn mutated(text: &str, edits: &[Edit]) -> Vec<u8> {
    // Edits to the opening comment would test little.
    let lines = text
        .split_inclusive('\n')
        .filter(|line| !line.starts_with(['*', '#', '\\']));
    let mut bytes: Vec<u8> = lines.flat_map(str::bytes).collect();
    for &(kind, place, choice) in edits {
        let start = usize::from(place) % (bytes.len() + 1);
        let end = bytes.len().min(start + usize::from(choice % 40));
        let (replaced, new) = match kind % 4 {
            0 => (
                start..start,
                PIECES[usize::from(choice) % PIECES.len()].to_vec(),
            ),
            1 => (start..end, Vec::new()),
            2 => (start..start, bytes[start..end].to_vec()),
            _ => (start..end.min(start + 1), vec![choice]),
        };
        bytes.splice(replaced, new);
    }
    bytes
}

#[test]
fn mutated_samples_give_a_sound_model_or_a_printable_error() {
    fn property(edits: Vec<Edit>) {
        for (text, format) in SAMPLES {
            soundness::check(&mutated(text, &edits), format);
        }
    }
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(5, 1))
        .tests(10_000)
        .quickcheck(property as fn(Vec<Edit>));
}
