//! What holds of any bytes that are read as a checkpoint. The fuzz target checks the same.

use insphere::sets::Intersection;
use insphere::{Answers, Objective, Settings, Solver};

const PREAMBLE: usize = 24;

/// The bytes give answers that a run can take and that are written back as they were read, or else an error.
pub fn check(bytes: &[u8]) {
    for bytes in [bytes.to_vec(), with_right_checksums(bytes)] {
        let answers = match Answers::<f64>::from_bytes(&bytes) {
            Ok(answers) => answers,
            Err(error) => {
                assert!(error.to_string().starts_with("the checkpoint "));
                continue;
            }
        };
        let written = answers.to_bytes().unwrap();
        assert_eq!(
            Answers::<f64>::from_bytes(&written)
                .unwrap()
                .to_bytes()
                .unwrap(),
            written
        );

        let disc = insphere::oracle_fn(2, |_: &[f64], _| Ok(()));
        let mut solver = Solver::new(Settings::new().max_oracle_calls(20));
        solver.warm_start(answers);
        let flat = Objective::convex(|_, _| Ok(0.0));
        let _ = solver.minimize(&mut Intersection::new(2).with(disc).unwrap(), flat);
    }
}

/// A mutation seldom gets past a checksum by itself.
fn with_right_checksums(bytes: &[u8]) -> Vec<u8> {
    let (mut bytes, mut start) = (bytes.to_vec(), PREAMBLE);
    while let Some(&length) = bytes.get(start..).and_then(<[u8]>::first_chunk)
        && let end = start + 8 + u32::from_le_bytes(length) as usize
        && end + 4 <= bytes.len()
    {
        let sums =
            [&length[..], &bytes[start + 8..end]].map(|part| crc32fast::hash(part).to_le_bytes());
        bytes[start + 4..][..4].copy_from_slice(&sums[0]);
        bytes[end..][..4].copy_from_slice(&sums[1]);
        start = end + 4;
    }
    bytes
}
