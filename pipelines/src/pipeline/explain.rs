//! Saying in a pipeline's own terms why a part of it was refused.
//!
//! The parser tells where it gave up, but its reason is only a sentence about Rust types. The JSON
//! Schema knows what would have been valid at that place, and so which name was probably meant.

use std::ops::Range;

use serde_json::Value;
use toml::de::{DeTable, DeValue};

use super::file::File;
use crate::console::nearest;

/// What is wrong with the key, value or table at `at`, if the schema can tell.
pub fn explain(text: &str, at: &Range<usize>) -> Option<String> {
    let table = DeTable::parse(text).ok()?;
    let schema = schemars::schema_for!(File).to_value();
    let search = Search { root: &schema, at };
    search.within(
        &table.span(),
        &DeValue::Table(table.get_ref().clone()),
        &[&schema],
    )
}

struct Search<'a> {
    root: &'a Value,
    at: &'a Range<usize>,
}

impl<'a> Search<'a> {
    /// Looks through `value`, which is at `span` and should fit one of `schemas`.
    fn within(
        &self,
        span: &Range<usize>,
        value: &DeValue,
        schemas: &[&'a Value],
    ) -> Option<String> {
        let mut choices = Vec::new();
        schemas
            .iter()
            .for_each(|schema| self.expand(schema, &mut choices));
        let inner = match value {
            DeValue::Table(table) => self.within_table(table, &choices),
            DeValue::Array(items) => {
                let schemas: Vec<_> = choices.iter().filter_map(|it| it.get("items")).collect();
                (items.iter()).find_map(|item| self.within(&item.span(), item.get_ref(), &schemas))
            }
            _ => None,
        };
        inner.or_else(|| misfit(value, &choices).filter(|_| span == self.at))
    }

    fn within_table(&self, table: &DeTable, choices: &[&'a Value]) -> Option<String> {
        let properties = choices.iter().find_map(|it| it["properties"].as_object())?;
        table.iter().find_map(
            |(key, value)| match properties.get(key.get_ref().as_ref()) {
                Some(schema) => self.within(&value.span(), value.get_ref(), &[schema]),
                None if key.span() == *self.at => {
                    let keys: Vec<_> = properties.keys().map(String::as_str).collect();
                    unknown("key", "keys here", key.get_ref(), &keys)
                }
                None => None,
            },
        )
    }

    /// Adds the plain schemas that `schema` stands for, through references and alternatives.
    fn expand(&self, schema: &'a Value, choices: &mut Vec<&'a Value>) {
        let reference = schema["$ref"].as_str();
        if let Some(target) = reference.and_then(|to| self.root.pointer(to.strip_prefix('#')?)) {
            return self.expand(target, choices);
        }
        match schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
            Some(alternatives) => alternatives.iter().for_each(|it| self.expand(it, choices)),
            None => choices.push(schema),
        }
    }
}

/// A keyword's value as a list of names, be it one name or several.
fn names(keyword: &Value) -> impl Iterator<Item = &str> {
    let items = keyword
        .as_array()
        .map_or(std::slice::from_ref(keyword), Vec::as_slice);
    items.iter().filter_map(Value::as_str)
}

/// Why `value` itself fits none of the `choices`.
fn misfit(value: &DeValue, choices: &[&Value]) -> Option<String> {
    let of_type = |kind| {
        let is_kind = move |choice: &&&Value| names(&choice["type"]).any(|name| name == kind);
        choices.iter().filter(is_kind)
    };
    match value {
        DeValue::Table(table) => match of_type("object").next() {
            Some(object) => names(&object["required"])
                .find(|&key| !table.contains_key(key))
                .map(|key| format!("missing key `{key}`")),
            None => of_type("array").next().map(|_| {
                "this must be a list; a table that may be repeated takes double brackets, as in [[source]]".into()
            }),
        },
        DeValue::String(text) => {
            let mut valid = Vec::new();
            for choice in of_type("string") {
                // A choice that lists no names takes other text too.
                valid.extend(names(choice.get("enum").or(choice.get("const"))?));
            }
            unknown("value", "values", text, &valid)
        }
        _ => None,
    }
}

fn unknown(kind: &str, plural: &str, wrong: &str, valid: &[&str]) -> Option<String> {
    let near = nearest(wrong, valid.iter().copied()).filter(|&near| near != wrong)?;
    Some(format!(
        "unknown {kind} `{wrong}`; did you mean `{near}`?\nThe {plural} are {}.",
        valid.join(", ")
    ))
}
