//! Named observations, and what it means for one to still hold.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::{Value, json};

/// JSON fields whose content differs between runs or is prose. Only their type is a promise.
const UNSTEADY: &str = "age bytes data end error error_rate from http load message modbus mqtt notes \
                        outbox_depth period polls port problem seq start state_dir summary time to \
                        version warnings";
/// The fields that tell the objects of an array apart.
const NAMING: [&str; 4] = ["name", "meter", "key", "id"];

/// A fact that is null only has to exist. A list may grow, but keeps its items in their order.
#[derive(Debug, Default)]
pub(super) struct Facts(BTreeMap<String, Value>);

impl Facts {
    pub(super) fn parse(record: &str) -> Self {
        let lines = record.lines().map(|line| line.split_once('\t').unwrap());
        Self(lines.map(|(name, value)| (name.to_owned(), serde_json::from_str(value).unwrap())).collect())
    }

    pub(super) fn note(&mut self, name: impl fmt::Display, value: impl Into<Value>) {
        let known = self.0.entry(name.to_string()).or_default();
        if known.is_null() {
            *known = value.into();
        }
    }

    /// Notes every field of a JSON document.
    pub(super) fn json(&mut self, name: &str, value: &Value) {
        let field = name.rsplit('.').next().unwrap();
        match value {
            _ if UNSTEADY.split(' ').any(|word| field == word) || field.starts_with("date") => {
                self.note(name, type_of(value));
            }
            Value::Object(fields) if !fields.is_empty() => {
                fields.iter().for_each(|(field, value)| self.json(&format!("{name}.{field}"), value));
            }
            Value::Array(items) if items.first().is_some_and(Value::is_object) => {
                for item in items {
                    let own = NAMING.iter().find_map(|field| item[field].as_str()).unwrap_or_default();
                    self.json(&format!("{name}[{own}]"), item);
                }
            }
            Value::Object(_) => self.note(name, Value::Null),
            // It depends on whether a period has just ended.
            _ if name.contains(".consumption.") => self.note(name, Value::Null),
            _ => self.note(name, value.clone()),
        }
    }

    /// Notes the columns of a CSV file.
    pub(super) fn columns(&mut self, name: &str, csv: &str, separator: char) {
        self.note(name, csv.lines().next().unwrap().split(separator).collect::<Vec<_>>());
    }

    /// Each of these facts that is missing from `now` or differs there.
    pub(super) fn broken_by(&self, now: &Self) -> Vec<String> {
        let broken = self.0.iter().filter_map(|(name, was)| match now.0.get(name) {
            None => Some(format!("{name} is gone")),
            Some(is) => (!still_holds(was, is)).then(|| format!("{name} was {was} and is {is}")),
        });
        broken.collect()
    }
}

impl fmt::Display for Facts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| writeln!(f, "{name}\t{value}"))
    }
}

fn type_of(value: &Value) -> Value {
    match value {
        Value::Number(_) => json!("<number>"),
        Value::String(_) => json!("<text>"),
        Value::Array(_) => json!([]),
        Value::Object(_) => Value::Null,
        other => other.clone(),
    }
}

fn still_holds(was: &Value, is: &Value) -> bool {
    match (was, is) {
        (Value::Null, _) => true,
        (Value::Array(was), Value::Array(is)) => {
            let mut rest = is.iter();
            was.iter().all(|item| rest.any(|other| other == item))
        }
        _ => was == is,
    }
}

#[test]
fn an_addition_passes_and_a_loss_or_change_does_not() {
    let facts = |document: Value| {
        let mut facts = Facts::default();
        facts.json("x", &document);
        facts
    };
    let released = facts(json!({"unit": "m³", "age": 1, "list": ["a", "b"], "id": null}));
    let broken = |now| Facts::parse(&released.to_string()).broken_by(&facts(now));
    assert_eq!(
        broken(json!({"unit": "m³", "age": 2, "list": ["a", "c", "b"], "id": "1", "new": 1})),
        [""; 0]
    );
    assert_eq!(
        broken(json!({"unit": "L", "age": "1", "list": ["b", "a"]})),
        [
            r#"x.age was "<number>" and is "<text>""#,
            "x.id is gone",
            r#"x.list was ["a","b"] and is ["b","a"]"#,
            r#"x.unit was "m³" and is "L""#,
        ]
    );
}
