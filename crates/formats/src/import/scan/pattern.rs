//! The shape of a line, written as words.
//!
//! | Written | Matches |
//! |---|---|
//! | `best`, `avg\|rms` | That word, or one of those, in any letter case |
//! | `#` | A number or a dash, which is not kept |
//! | `..` | Any words |
//! | `{rate}` | A word that the field takes |
//! | `{kernel=copy\|add}` | One of those words, kept in the field |
//! | `{cells..}` | As many words as the field takes, and at least one |
//! | `^` | The start of the line, after as many words as stood before the last heading |
//! | `$` | The end of the line |
//!
//! Without `^` a pattern may start anywhere, since a log puts its own words before each line.

use super::fields::{Field, Fields, is_cell};

/// The most words that `..` passes over, which keeps the time linear in the line's length.
const MAX_GAP: usize = 64;

enum Token {
    OneOf(Vec<&'static str>, Option<Field>),
    Cell,
    Gap,
    One(Field),
    Many(Field),
    End,
}

pub(super) struct Pattern {
    anchored: bool,
    tokens: Vec<Token>,
}

/// Where a pattern lies in a line, and the fields that it found.
pub(super) struct Match<'a> {
    pub(super) start: usize,
    pub(super) fields: Fields<'a>,
    /// Whether the line's last word is in a field.
    pub(super) keeps_last_word: bool,
}

impl Pattern {
    /// `None` if it names a field that does not exist.
    pub(super) fn new(text: &'static str) -> Option<Self> {
        let tokens = text.trim_start_matches('^').split_whitespace().map(token);
        Some(Self { anchored: text.starts_with('^'), tokens: tokens.collect::<Option<_>>()? })
    }

    /// `margin` is the number of words that the log puts before each line.
    pub(super) fn find<'a>(&self, words: &[&'a str], margin: usize) -> Option<Match<'a>> {
        let mut starts = if self.anchored { margin..margin + 1 } else { 0..words.len() };
        starts.find_map(|start| {
            let mut found = Match { start, fields: Fields::default(), keeps_last_word: false };
            matches(&self.tokens, words.get(start..)?, &mut found).then_some(found)
        })
    }
}

fn token(text: &'static str) -> Option<Token> {
    let Some(inside) = text.strip_prefix('{').and_then(|rest| rest.strip_suffix('}')) else {
        return Some(match text {
            "#" => Token::Cell,
            ".." => Token::Gap,
            "$" => Token::End,
            words => Token::OneOf(words.split('|').collect(), None),
        });
    };
    Some(match (inside.split_once('='), inside.strip_suffix("..")) {
        (Some((name, words)), _) => {
            Token::OneOf(words.split('|').collect(), Some(Field::named(name)?))
        }
        (None, Some(name)) => Token::Many(Field::named(name)?),
        (None, None) => Token::One(Field::named(inside)?),
    })
}

fn matches<'a>(tokens: &[Token], words: &[&'a str], found: &mut Match<'a>) -> bool {
    let Some((token, later)) = tokens.split_first() else { return true };
    let first = words.first().copied();
    let (taken, field) = match token {
        Token::End => return words.is_empty(),
        Token::Gap => {
            let mut gaps = 0..=words.len().min(MAX_GAP);
            return gaps.any(|gap| matches(later, &words[gap..], found));
        }
        Token::Cell => (first.is_some_and(is_cell).into(), None),
        Token::OneOf(known, field) => {
            let is_known = |word: &str| known.iter().any(|known| known.eq_ignore_ascii_case(word));
            (first.is_some_and(is_known).into(), *field)
        }
        Token::One(field) => (first.is_some_and(|word| field.takes(word)).into(), Some(*field)),
        Token::Many(field) => {
            (words.iter().take_while(|word| field.takes(word)).count(), Some(*field))
        }
    };
    if taken == 0 || !matches(later, &words[taken..], found) {
        return false;
    }
    if let Some(field) = field {
        found.fields.set(field, words[..taken].into());
        found.keeps_last_word |= taken == words.len();
    }
    true
}
