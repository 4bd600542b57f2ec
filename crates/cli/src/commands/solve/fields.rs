//! Paths such as `cores[0].tokens`, into a model or its solution.

use anyhow::{anyhow, bail};
use contend_formats::document;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// One place that a path leads to.
#[derive(Clone, Default)]
pub(super) struct Field {
    /// The path to it alone.
    pub(super) label: String,
    pointer: String,
}

impl Field {
    pub(super) fn number(&self, root: &Value) -> Option<f64> {
        root.pointer(&self.pointer)?.as_f64()
    }

    fn key(&self, key: &str) -> Self {
        let dot = if self.label.is_empty() { "" } else { "." };
        let escaped = key.replace('~', "~0").replace('/', "~1");
        Self {
            label: format!("{}{dot}{key}", self.label),
            pointer: format!("{}/{escaped}", self.pointer),
        }
    }

    fn entry(&self, index: usize, entry: &Value) -> Self {
        let label = match entry["name"].as_str() {
            Some(name) => format!("{}.{name}", self.label),
            None => format!("{}[{index}]", self.label),
        };
        Self { label, pointer: format!("{}/{index}", self.pointer) }
    }
}

/// Splits `FIELD=VALUE`.
pub(super) fn assignment(text: &str) -> Result<(String, String), String> {
    let (field, value) = text.split_once('=').ok_or("expected a field, then `=` and a value")?;
    Ok((field.trim().into(), value.trim().into()))
}

/// A value from the command line, where a word needs no quotes and `.5` or `1e6` is a number.
pub(super) fn typed_value(text: &str) -> Value {
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() && text.parse::<u64>().is_err() => number(value),
        _ => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
    }
}

/// A number that fields of whole numbers accept too, if it is whole.
pub(super) fn number(value: f64) -> Value {
    if value == value as u64 as f64 { (value as u64).into() } else { value.into() }
}

/// A copy of `model` with `value` wherever `path` leads.
pub(super) fn with<M: Serialize + DeserializeOwned>(
    model: &M,
    path: &str,
    value: Value,
) -> anyhow::Result<M> {
    let mut root = serde_json::to_value(model)?;
    for field in find(&root, path, false)? {
        if let Some(place) = root.pointer_mut(&field.pointer) {
            *place = value.clone();
        }
    }
    M::deserialize(&root)
        .map_err(|error| anyhow!("{path} is {value}; {}", document::expectation(&error)))
}

/// The numbers that `path` leads to. A list of numbers stands for all of them.
pub(super) fn numbers(root: &Value, path: &str) -> anyhow::Result<Vec<Field>> {
    let fields = find(root, path, true)?;
    match fields.first().and_then(|field| root.pointer(&field.pointer)) {
        Some(Value::Object(parts)) => bail!("{path} is not a number; add one of {}", keys(parts)),
        Some(Value::String(_) | Value::Bool(_)) => bail!("{path} is not a number"),
        _ => Ok(fields),
    }
}

fn find(root: &Value, path: &str, open_lists: bool) -> anyhow::Result<Vec<Field>> {
    let steps: Vec<&str> =
        path.split(['.', '[', ']']).filter(|step| !["", "*"].contains(step)).collect();
    let mut search = Search { open_lists, found: Vec::new() };
    search.walk(root, Field::default(), &steps)?;
    if steps.is_empty() || search.found.is_empty() {
        bail!("{path:?} leads to nothing; expected a field such as cores[0].tokens");
    }
    Ok(search.found)
}

struct Search {
    open_lists: bool,
    found: Vec<Field>,
}

impl Search {
    fn walk(&mut self, value: &Value, at: Field, steps: &[&str]) -> anyhow::Result<()> {
        match (value, steps) {
            (Value::Array(entries), _) if self.open_lists || !steps.is_empty() => {
                self.walk_list(entries, &at, steps)
            }
            (_, []) => {
                self.found.push(at);
                Ok(())
            }
            (Value::Object(parts), [step, rest @ ..]) => {
                match parts.iter().find(|(key, _)| same(key, step)) {
                    Some((key, part)) => self.walk(part, at.key(key), rest),
                    None => {
                        bail!("there is no {}; expected one of {}", at.key(step).label, keys(parts))
                    }
                }
            }
            (_, [step, ..]) => bail!("there is no {}; {} is {value}", at.key(step).label, at.label),
        }
    }

    fn walk_list(&mut self, entries: &[Value], at: &Field, steps: &[&str]) -> anyhow::Result<()> {
        let names = || entries.iter().map(|entry| entry["name"].as_str());
        let chosen = steps.first().and_then(|step| {
            names().position(|name| name.is_some_and(|name| same(name, step))).or(step.parse().ok())
        });
        if let Some(index) = chosen {
            let Some(entry) = entries.get(index) else {
                bail!(
                    "there is no {}[{index}]; it has {} entries, counted from 0",
                    at.label,
                    entries.len()
                );
            };
            return self.walk(entry, at.entry(index, entry), &steps[1..]);
        }
        if let ([step, _, ..], Some(first)) = (steps, entries.first())
            && first.get("name").is_some()
            && first.get(step).is_none()
        {
            let known = names().flatten().collect::<Vec<_>>().join(", ");
            bail!("there is no {}; expected one of {known}", at.key(step).label);
        }
        let mut each = entries.iter().enumerate();
        each.try_for_each(|(index, entry)| self.walk(entry, at.entry(index, entry), steps))
    }
}

fn same(name: &str, typed: &str) -> bool {
    let plain = |text: &str| text.trim().to_lowercase().replace(['-', ' '], "_");
    name == typed || plain(name) == plain(typed)
}

fn keys(parts: &Map<String, Value>) -> String {
    parts.keys().map(String::as_str).collect::<Vec<_>>().join(", ")
}
