//! JSON and TOML files as people type them.
//!
//! Comments and trailing commas are allowed in JSON. Field names and keywords match in any letter
//! case, and a number may stand in quotes.
//!
//! ```
//! #[derive(serde::Deserialize, schemars::JsonSchema)]
//! struct Memory {
//!     service_rate: f64,
//! }
//!
//! let memory: Memory = contend_formats::document::parse("Service-Rate = \"0,25\"")?;
//! assert_eq!(memory.service_rate, 0.25);
//! # Ok::<(), contend_formats::Error>(())
//! ```

pub(crate) mod json;
pub(crate) mod layout;
mod respell;
mod toml;

use std::borrow::Cow;
use std::path::Path;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::shortened;
use crate::text::fold;
use crate::{Error, text};

/// Reads a JSON or TOML file, told apart by content. An error names the file, the line and the field.
pub fn read<T: DeserializeOwned + JsonSchema>(path: impl AsRef<Path>) -> Result<T, Error> {
    parse(&text::read(&path)?).map_err(|error| error.in_file(path))
}

/// Reads JSON or TOML text, as [`read`] does.
pub fn parse<T: DeserializeOwned + JsonSchema>(text: &str) -> Result<T, Error> {
    Document::parse(text)?.into_typed()
}

/// A file whose syntax is sound, before it is given a type.
pub(crate) struct Document<'a> {
    source: Source<'a>,
    value: Value,
}

enum Source<'a> {
    Json(Cow<'a, str>),
    Toml(&'a str),
}

/// A value that does not suit its field.
struct Mismatch {
    field: String,
    line: Option<usize>,
    cause: String,
}

impl<'a> Document<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self, Error> {
        if !json::is_json(text) {
            return Ok(Self { value: toml::value(text)?, source: Source::Toml(text) });
        }
        let strict = json::strict(text)?;
        Ok(Self { value: json::value(&strict)?, source: Source::Json(strict) })
    }

    pub(crate) fn value(&self) -> &Value {
        &self.value
    }

    /// A top-level field, in any spelling.
    pub(crate) fn field(&self, name: &str) -> Option<&Value> {
        let name = fold(name);
        self.value.as_object()?.iter().find(|(key, _)| fold(key) == name).map(|(_, value)| value)
    }

    pub(crate) fn into_typed<T: DeserializeOwned + JsonSchema>(mut self) -> Result<T, Error> {
        respell::to_schema(&mut self.value, schemars::schema_for!(T).as_value())?;
        serde_path_to_error::deserialize(&self.value).map_err(|error| {
            let field = error.path().to_string();
            // Only the text has lines, and it is of use only if it fails at the same field.
            let in_text = match &self.source {
                Source::Json(text) => json::mismatch::<T>(text),
                Source::Toml(text) => toml::mismatch::<T>(text),
            };
            let same = in_text.filter(|other| fold(&other.field) == fold(&field));
            let line = same.and_then(|other| other.line);
            Mismatch { field, line, cause: error.inner().to_string() }.into()
        })
    }
}

impl From<Mismatch> for Error {
    fn from(Mismatch { field, line, cause }: Mismatch) -> Self {
        let cause = in_plain_words(&cause);
        if field == "." {
            return Self::new(cause);
        }
        let error = Self::new(format!("{}: {cause}", shortened(&field, 100)));
        line.into_iter().fold(error, Self::at_line)
    }
}

/// What a field that refused a value takes, such as `expected a number`.
pub fn expectation(refusal: &serde_json::Error) -> String {
    let cause = in_plain_words(&refusal.to_string());
    cause.find("expected").map_or(cause.as_str(), |start| &cause[start..]).to_owned()
}

/// serde's errors are only text, and name Rust's types. Nothing is decided by these words: a
/// message that holds none of them is shown as it is.
fn in_plain_words(message: &str) -> String {
    let mut message = shortened(message, 300);
    for (rust, plain) in [
        ("expected f64", "expected a number"),
        ("expected u32", "expected a whole number from 0 to 4294967295"),
        ("expected u64", "expected a whole number from 0 up"),
        ("expected usize", "expected a whole number from 0 up"),
        ("expected a sequence", "expected a list"),
        ("expected struct", "expected the fields of"),
        ("invalid type: ", "found "),
        ("invalid value: ", "found "),
    ] {
        message = message.replace(rust, plain);
    }
    message
}
