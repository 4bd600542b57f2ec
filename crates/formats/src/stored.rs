//! Profiles and task files on disk: JSON that names its format and version.

use std::path::Path;

use schemars::{JsonSchema, Schema};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::document::{Document, json, layout};
use crate::error::{quoted, shortened};
use crate::number::{Marks, whole};
use crate::profile::Profile;
use crate::task::TaskFile;
use crate::text::fold;
use crate::{Error, limits, text, version};

/// A kind of stored file.
struct Kind {
    /// The value of its `format` field.
    format: &'static str,
    version: u64,
    /// What users call it, and where they get one.
    description: &'static str,
    /// The field without which a file is not of this kind, since every other has a default.
    needs: &'static str,
}

const PROFILE: Kind = Kind {
    format: "contend-profile",
    version: version::PROFILE,
    description: "a machine profile, which `contend calibrate` and `contend fit` write",
    needs: "networks",
};
const TASK: Kind = Kind {
    format: "contend-task",
    version: version::TASK,
    description: "a task file, which `contend profile` writes",
    needs: "bandwidth_gbs",
};

#[derive(Serialize)]
struct Stored<'a, T> {
    format: &'static str,
    format_version: u64,
    #[serde(flatten)]
    content: &'a T,
}

impl Kind {
    fn write(&self, content: &impl Serialize) -> String {
        layout::to_string(&Stored { format: self.format, format_version: self.version, content })
    }

    /// Reads, in one pass, a file that is as we wrote it.
    fn read_untouched<T: DeserializeOwned>(&self, text: &str) -> Option<T> {
        let format = self.format;
        let opens_as = |version| {
            text.starts_with(&format!(
                "{{\n  \"format\": \"{format}\",\n  \"format_version\": {version},\n"
            ))
        };
        // Each value takes two bytes or more, so a shorter text cannot pass the limit on values.
        let within_limits = || text.len() < 2 * limits::VALUES || json::strict(text).is_ok();
        if !(1..=self.version).any(opens_as) || !within_limits() {
            return None;
        }
        let (mut deserializer, mut unknown) = (serde_json::Deserializer::from_str(text), 0);
        let content = serde_ignored::deserialize(&mut deserializer, |_| unknown += 1).ok()?;
        // Beyond the two fields of the opening, an unknown one may be a known one respelt.
        (deserializer.end().is_ok() && unknown == 2).then_some(content)
    }

    fn read<T: DeserializeOwned + JsonSchema>(&self, text: &str) -> Result<T, Error> {
        let document =
            Document::parse(text).map_err(|error| match text.trim_start().chars().next() {
                Some('<') => self.refusal("this is a web page"),
                _ if text.starts_with("run,task,") => self.refusal("these are measurements"),
                _ => error,
            })?;
        if let Some(format) = document.field("format") {
            self.check_format(format)?;
        }
        if let Some(version) = document.field("format_version") {
            version::check(self.format, version_number(version)?, self.version)?;
        }
        if document.field(self.needs).is_none() {
            return Err(self.refusal(&format!("there is no field `{}`", self.needs)));
        }
        document.into_typed()
    }

    fn check_format(&self, format: &Value) -> Result<(), Error> {
        let format = format.as_str().map_or_else(|| format.to_string(), str::to_owned);
        match [PROFILE, TASK].iter().find(|kind| fold(kind.format) == fold(&format)) {
            Some(kind) if kind.format == self.format => Ok(()),
            Some(other) => Err(self.refusal(&format!("this is {}", other.description))),
            None => Err(self.refusal(&format!("the format is {}", quoted(&format)))),
        }
    }

    fn refusal(&self, cause: &str) -> Error {
        Error::new(format!("{cause}; expected {}", self.description))
    }

    fn schema<T: JsonSchema>(&self) -> Schema {
        let mut schema = schemars::schema_for!(T);
        if let Some(Value::Object(fields)) = schema.get_mut("properties") {
            let format = json!({ "description": "The kind of file.", "const": self.format });
            let version = json!({
                "description": "The version of the format. A newer one than the reader's is refused.",
                "type": "integer", "minimum": 1, "maximum": self.version,
            });
            fields.extend([("format".into(), format), ("format_version".into(), version)]);
        }
        schema.insert("required".into(), json!([self.needs]));
        schema
    }
}

fn version_number(version: &Value) -> Result<u64, Error> {
    let number = version.as_f64().or_else(|| Marks::POINT.parse(version.as_str()?.trim()).ok());
    number.and_then(whole).ok_or_else(|| {
        let version = shortened(&version.to_string(), 60);
        Error::new(format!("format_version is {version}; expected a whole number"))
    })
}

impl Profile {
    /// Reads a profile of this or an earlier format version.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::from_json(&text::read(&path)?).map_err(|error| error.in_file(path))
    }

    /// Reads the text of a profile.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        PROFILE.read_untouched(text).map_or_else(|| PROFILE.read(text), Ok)
    }

    /// The text of the file, with its `format` and `format_version`.
    pub fn to_json(&self) -> String {
        PROFILE.write(self)
    }

    /// The JSON Schema of the file.
    pub fn file_schema() -> Schema {
        PROFILE.schema::<Self>()
    }
}

impl TaskFile {
    /// Reads a task file, as written by contend or typed in JSON or TOML.
    /// A task without a name takes the file's.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let mut task = Self::from_json(&text::read(path)?).map_err(|error| error.in_file(path))?;
        if task.name.trim().is_empty() {
            task.name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        }
        Ok(task)
    }

    /// Reads the text of a task file.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let task: Self = TASK.read(text)?;
        task.check()?;
        Ok(task)
    }

    /// The text of the file, with its `format` and `format_version`.
    pub fn to_json(&self) -> String {
        TASK.write(self)
    }

    /// The JSON Schema of the file.
    pub fn file_schema() -> Schema {
        TASK.schema::<Self>()
    }
}
