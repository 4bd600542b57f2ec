//! A line as words, whether spaces, bars, commas or brackets stand between them.

/// The words of a line. `3:1`, `12:00:01` and `0,25` stay whole.
pub(super) fn split(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for piece in line.split(is_separator).filter(|piece| !piece.is_empty()) {
        let piece = piece.trim_end_matches([',', ':', '.']);
        if has_decimal_comma(piece) {
            words.push(piece);
        } else {
            piece.split(',').for_each(|cell| split_at_colons(cell, &mut words));
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

fn is_separator(c: char) -> bool {
    c.is_whitespace()
        || matches!(c, '|' | ';' | '=' | '(' | ')' | '[' | ']' | '"' | '\'' | '`' | '*')
}

fn has_decimal_comma(piece: &str) -> bool {
    piece.split_once(',').is_some_and(|(whole, fraction)| {
        whole.bytes().all(|byte| byte.is_ascii_digit())
            && !whole.is_empty()
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && !fraction.contains(',')
    })
}

fn split_at_colons<'a>(cell: &'a str, words: &mut Vec<&'a str>) {
    if cell.starts_with(|c: char| c.is_ascii_digit()) {
        words.push(cell);
    } else {
        words.extend(cell.split(':'));
    }
}
