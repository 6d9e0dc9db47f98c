//! Progress bars: on standard error, only if that is a terminal, and gone when the work is done.

use std::io::Read;
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Result;

/// A bar that counts bytes, up to `total` if that is known.
pub(crate) fn bytes(label: &'static str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left",
        None => "{msg} {spinner} {decimal_bytes}",
    };
    bar(label, total, template)
}

/// A bar that counts anything else, such as records.
pub(crate) fn count(label: &'static str, total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{msg} {wide_bar} {human_pos} of {human_len}, {eta} left",
        None => "{msg} {spinner} {human_pos}",
    };
    bar(label, total, template)
}

/// Opens a file, or standard input for `-`, with a bar that follows its reading.
pub(crate) fn reading(label: &'static str, path: &Path) -> Result<impl Read + Send + use<>> {
    let total = path.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
    Ok(bytes(label, total).wrap_read(fair_files::open(path)?))
}

fn bar(label: &'static str, total: Option<u64>, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    bar.with_style(style).with_message(label).with_finish(ProgressFinish::AndClear)
}
