//! The warnings that more than one reader gives.

use super::printable::quoted;

pub(super) const USER_CUTS: &str =
    "user cuts are left out, as they only help to find whole numbers";

/// One warning for all the names, if there are any.
pub(super) fn summary<'a>(what: &str, mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let first = quoted(names.next()?);
    Some(match names.count() {
        0 => format!("{what}: {first}"),
        others => format!("{what}: {first} and {others} more"),
    })
}
