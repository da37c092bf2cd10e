//! Refuses a large allocation in words, before the allocator aborts or the system kills the process.

use crate::error::Error;

/// Less than this is not worth a look.
const SMALL: u128 = 1 << 26;

/// Requires room for `count` square matrices of this `order`, which are `what` needs.
pub(crate) fn require_matrices<T>(
    what: impl std::fmt::Display,
    count: usize,
    order: usize,
) -> Result<(), Error> {
    let bytes = (order as u128)
        .pow(2)
        .saturating_mul((count * size_of::<T>()) as u128);
    require_bytes(what, bytes)
}

/// Requires room for this many more `bytes`, which are `what` needs.
pub(crate) fn require_bytes(what: impl std::fmt::Display, bytes: u128) -> Result<(), Error> {
    // Reserving touches no page, so it tests the limits on address space and nothing else.
    let can_reserve = || {
        usize::try_from(bytes).is_ok_and(|bytes| {
            std::hint::black_box(&mut Vec::<u8>::new())
                .try_reserve_exact(bytes)
                .is_ok()
        })
    };
    if bytes < SMALL || available().is_none_or(|available| bytes <= available) && can_reserve() {
        return Ok(());
    }
    Err(Error::Memory {
        what: what.to_string(),
        bytes: u64::try_from(bytes).unwrap_or(u64::MAX),
    })
}

pub(crate) fn has_room_for_matrices<T>(count: usize, order: usize) -> bool {
    require_matrices::<T>("", count, order).is_ok()
}

/// The bytes that Linux has left for this process, within its control group.
fn available() -> Option<u128> {
    let figure = |path: &str, key: &str| -> Option<u128> {
        let text = std::fs::read_to_string(path).ok()?;
        let line = text.lines().find_map(|line| line.strip_prefix(key))?;
        line.split_whitespace().next()?.parse().ok()
    };
    let free = (figure("/proc/meminfo", "MemAvailable:")?
        + figure("/proc/meminfo", "SwapFree:").unwrap_or(0))
        * 1024;
    let used = figure("/sys/fs/cgroup/memory.stat", "anon ").unwrap_or(0);
    Some(
        figure("/sys/fs/cgroup/memory.max", "")
            .map_or(free, |most| free.min(most.saturating_sub(used))),
    )
}
