//! How a checkpoint's bytes divide into records, and how a torn one is told from damage.

use super::error::CheckpointError;

/// A frame is the length of its content, the checksum of that length, the content, and its checksum.
const WORD: usize = 4;
const HEAD: usize = 2 * WORD;

/// Appends a frame whose content `write` appends.
pub(super) fn write(
    bytes: &mut Vec<u8>,
    write: impl FnOnce(&mut Vec<u8>),
) -> Result<(), CheckpointError> {
    let start = bytes.len();
    bytes.extend([0; HEAD]);
    write(bytes);
    let length = u32::try_from(bytes.len() - start - HEAD)
        .map_err(|_| CheckpointError::new("cannot hold an answer of 4 GiB or more"))?
        .to_le_bytes();
    bytes[start..][..WORD].copy_from_slice(&length);
    bytes[start + WORD..][..WORD].copy_from_slice(&checksum(&length));
    bytes.extend(checksum(&bytes[start + HEAD..]));
    Ok(())
}

fn checksum(bytes: &[u8]) -> [u8; WORD] {
    crc32fast::hash(bytes).to_le_bytes()
}

/// What some bytes begin with.
pub(super) enum Frame<'b> {
    /// Its content, and its whole length.
    Whole(&'b [u8], usize),
    /// Nothing, or only what a write that was cut short leaves.
    End,
    Damaged,
}

pub(super) fn read(bytes: &[u8]) -> Frame<'_> {
    // After a loss of power, a file can end in zeros where its data had not reached the disk.
    let is_blank = |rest: &[u8]| rest.iter().all(|&byte| byte == 0);
    let Some(length) = stated_length(bytes) else {
        let has_later_frame =
            (1..bytes.len()).any(|start| stated_length(&bytes[start..]).is_some());
        return if has_later_frame {
            Frame::Damaged
        } else {
            Frame::End
        };
    };
    let Some((content, rest)) = bytes[HEAD..].split_at_checked(length) else {
        return Frame::End;
    };
    match rest.split_first_chunk() {
        Some((&stated, _)) if stated == checksum(content) => {
            Frame::Whole(content, HEAD + length + WORD)
        }
        Some((_, later)) if !is_blank(later) => Frame::Damaged,
        _ => Frame::End,
    }
}

/// The length that the bytes begin with, if its checksum is right. Eight bytes of all ones pass that check too.
fn stated_length(bytes: &[u8]) -> Option<usize> {
    let (length, rest) = bytes.split_first_chunk::<WORD>()?;
    let is_right = *rest.first_chunk()? == checksum(length) && *length != [u8::MAX; WORD];
    is_right.then(|| u32::from_le_bytes(*length) as usize)
}
