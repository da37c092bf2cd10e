//! The ways to choose a query.

mod budget;
mod level;
mod metric;
mod nearest;
mod proximal;

pub(crate) use level::LevelSearch;
pub(crate) use nearest::Nearest;
pub(crate) use proximal::Proximal;
