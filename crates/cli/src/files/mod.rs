//! The files that commands read and save.

mod load;
mod save;

pub(crate) use load::ImportArgs;
pub(crate) use save::{check_writable, make_folder, overwrite, save, stem};
