//! How large an input may be. Each limit is far above real use.

use crate::Error;
use crate::units::Bytes;

/// The size of any file. A default calibration writes under 1 MiB.
pub(crate) const FILE_BYTES: Bytes = Bytes(64 << 20);
/// The size of a TOML file, whose parser needs many times the file's size in memory.
pub(crate) const TOML_BYTES: Bytes = Bytes(4 << 20);
/// Rows of a table, or results in a tool's log.
pub(crate) const ROWS: usize = 500_000;
/// The size of one line of a table. The longest of ours describes the machine, at 50 bytes per core.
pub(crate) const LINE_BYTES: Bytes = Bytes(1 << 20);
/// Values in a JSON file.
pub(crate) const VALUES: usize = 2_000_000;
/// Lists and objects inside one another.
pub(crate) const NESTING: usize = 32;
/// The bandwidth of one row, in GB/s.
pub(crate) const GBS: f64 = 1e6;
/// Cores of one task.
pub(crate) const CORES: u32 = 65_536;
/// The highest CPU number in a list.
pub(crate) const CPU_ID: u32 = 65_535;
/// Last-level caches that a row may be spread over.
pub(crate) const CACHE_DOMAINS: u32 = 1024;
/// POWER has the most hardware threads per core.
pub(crate) const THREADS_PER_CORE: u32 = 8;

/// Refuses one more row when `count` have been read.
pub(crate) fn check_rows(count: usize) -> Result<(), Error> {
    if count < ROWS {
        return Ok(());
    }
    Err(Error::new(format!(
        "more than {ROWS} rows, which is the limit; keep the rows that you need"
    )))
}
