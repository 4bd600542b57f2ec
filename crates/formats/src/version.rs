//! The version that every stored file carries.

use crate::Error;

// Each is the version that is written, and the newest that is read. Version 2 added placements and
// links, without which an older release would give wrong answers from the same file.
pub(crate) const PROFILE: u64 = 2;
pub(crate) const MEASUREMENTS: u64 = 2;
pub(crate) const TASK: u64 = 1;

/// Refuses a file that a later release wrote. `format` names the kind of file.
pub(crate) fn check(format: &str, version: u64, newest: u64) -> Result<(), Error> {
    if version == 0 {
        return Err(Error::new("format_version is 0; versions start at 1"));
    }
    if version > newest {
        return Err(Error::new(format!(
            "this is {format} format version {version}, and contend {} reads up to version \
             {newest}; install a newer contend",
            env!("CARGO_PKG_VERSION")
        )));
    }
    Ok(())
}
