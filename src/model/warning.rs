//! The warnings that more than one reader gives.

use super::printable::quoted;

pub(super) const INTEGERS: &str = "integer variables are relaxed to continuous ones";
pub(super) const USER_CUTS: &str =
    "user cuts are left out, as they only help to find whole numbers";
pub(super) const SEMICONTINUOUS: &str =
    "semicontinuous variables are relaxed to an interval that holds 0";

/// One warning for all the names, if there are any.
pub(super) fn summary<'a>(what: &str, mut names: impl Iterator<Item = &'a str>) -> Option<String> {
    let first = quoted(names.next()?);
    Some(match names.count() {
        0 => format!("{what}: {first}"),
        others => format!("{what}: {first} and {others} more"),
    })
}
