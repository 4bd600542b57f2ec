//! Users' text, made fit to show. Escaping is left to the template engine and the chart library.

use unicode_width::UnicodeWidthChar;

use crate::table::printable;

/// The most columns that a name gets in a table, a legend or a heading.
const NAME_COLUMNS: usize = 120;
/// The most columns that a note gets.
const NOTE_COLUMNS: usize = 2000;

/// `text` with control characters spelt out, cut to `columns` with an ellipsis.
pub(crate) fn shortened(text: &str, columns: usize) -> String {
    let mut used = 0;
    let mut short = String::new();
    for c in printable(text).chars() {
        used += c.width().unwrap_or(1).max(1);
        if used > columns {
            short.pop();
            short.push('…');
            break;
        }
        short.push(c);
    }
    short
}

pub(super) fn name(text: &str) -> String {
    shortened(text, NAME_COLUMNS)
}

pub(super) fn note(text: &str) -> String {
    shortened(text, NOTE_COLUMNS)
}

/// A shell line. A part of one could do something else when pasted, so it is whole or not there.
pub(super) fn command(line: &str) -> String {
    const MAX_BYTES: usize = 100_000;
    if line.len() > MAX_BYTES {
        "# Too long to show; the profile has it.".into()
    } else {
        printable(line)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_is_cut_by_its_width_on_the_page() {
        assert_eq!(shortened("triad", 5), "triad");
        assert_eq!(shortened("triads", 5), "tria…");
        assert_eq!(shortened("内存带宽", 5), "内…");
        assert_eq!(shortened("a\nb", 5), "a\\nb");
    }
}
