//! From a file, perhaps compressed, to its bytes, within the limit on their number.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

#[cfg(feature = "gzip")]
use flate2::bufread::GzDecoder;

use super::error::{ReadError, Result};
use super::limits::{Limit, Limits};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// Recognized only to be refused by name.
const OTHER_MAGIC: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "zip"),
    (b"BZh", "bzip2"),
    (b"\xfd7zXZ", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"7z\xbc\xaf", "7z"),
];

/// The file's bytes as they are stored.
pub(super) fn load(path: &Path, limits: &Limits) -> Result<Vec<u8>> {
    let file = File::open(path).map_err(ReadError::io)?;
    let size = file.metadata().map_err(ReadError::io)?.len();
    limits.check(Limit::Bytes, size)?;
    drain(file, size, limits)
}

/// All the bytes of a source. A pipe reports no size, so the limit applies to the reading too.
pub(super) fn drain(source: impl Read, expected: u64, limits: &Limits) -> Result<Vec<u8>> {
    let bytes =
        read_up_to(source, expected, limits.bytes.saturating_add(1)).map_err(ReadError::io)?;
    limits.check(Limit::Bytes, bytes.len() as u64)?;
    Ok(bytes)
}

fn read_up_to(source: impl Read, expected: u64, most: u64) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(expected).unwrap_or(usize::MAX))?;
    source.take(most).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The bytes themselves, or their content where they are gzipped.
pub(super) fn unpack<'a>(bytes: &'a [u8], limits: &Limits) -> Result<Cow<'a, [u8]>> {
    if bytes.starts_with(GZIP_MAGIC) {
        return gunzip(bytes, limits).map(Cow::Owned);
    }
    if let Some((_, name)) = OTHER_MAGIC
        .iter()
        .find(|(magic, _)| bytes.starts_with(magic))
    {
        return Err(ReadError::unsupported(format!(
            "the file is packed with {name}; unpack it first"
        )));
    }
    limits.check(Limit::Bytes, bytes.len() as u64)?;
    Ok(Cow::Borrowed(bytes))
}

/// The content of one gzip member after another. Zeros may pad the last, as on a tape or in a tar file.
#[cfg(feature = "gzip")]
struct Members<'a>(GzDecoder<&'a [u8]>);

#[cfg(feature = "gzip")]
impl Read for Members<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        loop {
            let count = self.0.read(buffer)?;
            let rest = *self.0.get_ref();
            if count > 0 || buffer.is_empty() || rest.iter().all(|&byte| byte == 0) {
                return Ok(count);
            }
            self.0 = GzDecoder::new(rest);
        }
    }
}

#[cfg(feature = "gzip")]
fn gunzip(packed: &[u8], limits: &Limits) -> Result<Vec<u8>> {
    use std::io;

    /// Content past this size is counted before it is stored, so that a small file which unpacks
    /// past the limit costs no more memory than this.
    const UNCOUNTED_BYTES: u64 = 64 << 20;

    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::OutOfMemory => ReadError::io(error),
        _ => ReadError::malformed(format!("the gzip data is damaged or cut off: {error}")),
    };
    let mut content = Members(GzDecoder::new(packed)).take(limits.bytes.saturating_add(1));
    let start = read_up_to(&mut content, 0, UNCOUNTED_BYTES).map_err(failed)?;
    let rest = io::copy(&mut content, &mut io::sink()).map_err(failed)?;
    let size = start.len() as u64 + rest;
    limits.check(Limit::Bytes, size)?;
    if rest == 0 {
        return Ok(start);
    }
    drop(start);
    read_up_to(Members(GzDecoder::new(packed)), size, size).map_err(failed)
}

#[cfg(not(feature = "gzip"))]
fn gunzip(_: &[u8], _: &Limits) -> Result<Vec<u8>> {
    Err(ReadError::unsupported(
        "the file is gzipped; unpack it first, or build insphere with the feature `gzip`",
    ))
}
