//! A YAML text that is changed in place.
//!
//! It is read by the loader's own parser. After each change it is read again and must mean exactly
//! what was intended, so a layout or an anchor that is not foreseen gives a refusal and never harm.

mod render;
mod splice;
mod tree;

use serde_json::Value;

use super::{Keys, Result, SetupError};
use splice::{Splice, Text};
use tree::{Entry, Kind, Node};

/// One step from a part of the document to a part of that.
#[derive(Debug, Clone, Copy)]
pub(super) enum Step<'a> {
    Key(&'a str),
    Item(usize),
}

#[derive(Debug, Clone)]
pub(super) struct Document {
    text: String,
    root: Node,
    meaning: Value,
}

/// What one of many short texts means. Its aliases may not make it much larger than it is written.
pub(super) fn meaning_of(text: &str) -> std::result::Result<Value, String> {
    Ok(tree::parse(text, tree::MAX_NODES.min(2 * text.len()))?.1)
}

/// How many nodes a value has, where a long text counts as several.
pub(super) fn weight(value: &Value) -> usize {
    1 + match value {
        Value::String(text) => text.len() / tree::BYTES_A_NODE,
        Value::Array(items) => items.iter().map(weight).sum(),
        Value::Object(keys) => {
            keys.iter().map(|(key, value)| key.len() / tree::BYTES_A_NODE + weight(value)).sum()
        }
        _ => 0,
    }
}

impl Document {
    pub(super) fn parse(text: String) -> Result<Self> {
        let (root, meaning) = tree::parse(&text, tree::MAX_NODES).map_err(SetupError::Refused)?;
        Ok(Self { text, root, meaning })
    }

    pub(super) fn text(&self) -> &str {
        &self.text
    }

    /// What stands at `path`, with aliases written out. It is null if there is nothing.
    pub(super) fn get(&self, path: &[Step]) -> &Value {
        let found = path.iter().try_fold(&self.meaning, |value, step| match *step {
            Step::Key(key) => value.get(key),
            Step::Item(index) => value.get(index),
        });
        found.unwrap_or(&Value::Null)
    }

    /// Sets a key of the mapping at `path`, which is made if need be.
    pub(super) fn set(&mut self, path: &[Step], key: &str, value: Value) -> Result<()> {
        if self.get(path).get(key) == Some(&value) {
            return Ok(());
        }
        if let (Value::Null, [parent @ .., Step::Key(own)]) = (self.get(path), path) {
            return self.set(parent, own, Keys::from_iter([(key.to_owned(), value)]).into());
        }
        let text = Text(&self.text);
        let splices = self.node(path).and_then(|mapping| match entry(mapping, key) {
            Some((_, entry, in_flow)) => Some(text.replace(entry, in_flow, &value)),
            None => text.add_entry(mapping, key, &value),
        });
        self.change(path, splices, |mapping| {
            if !mapping.is_object() {
                *mapping = Keys::new().into();
            }
            mapping.as_object_mut().map(|keys| drop(keys.insert(key.to_owned(), value)))
        })
    }

    /// Takes a key out of the mapping at `path`, if it is there.
    pub(super) fn unset(&mut self, path: &[Step], key: &str) -> Result<()> {
        if self.get(path).get(key).is_none() {
            return Ok(());
        }
        let splices =
            self.node(path).and_then(|mapping| Text(&self.text).remove(mapping, entry(mapping, key)?.0));
        self.change(path, splices, |mapping| mapping.as_object_mut()?.shift_remove(key).map(drop))
    }

    /// Adds items to the list under a key of the mapping at `path`.
    pub(super) fn append(&mut self, path: &[Step], key: &str, items: Vec<Value>) -> Result<()> {
        let list = [path, &[Step::Key(key)]].concat();
        if self.get(&list).get(0).is_none() {
            return self.set(path, key, items.into());
        }
        let splices = self.node(&list).and_then(|list| Text(&self.text).add_items(list, &items));
        self.change(&list, splices, |list| list.as_array_mut().map(|list| list.extend(items)))
    }

    /// Takes an item out of the list at `path`.
    pub(super) fn remove(&mut self, path: &[Step], index: usize) -> Result<()> {
        let splices = self.node(path).and_then(|list| Text(&self.text).remove(list, index));
        self.change(path, splices, |list| {
            list.as_array_mut().filter(|list| index < list.len()).map(|list| drop(list.remove(index)))
        })
    }

    fn node(&self, path: &[Step]) -> Option<&Node> {
        path.iter().try_fold(&self.root, |node, step| match (*step, &node.kind) {
            (Step::Item(index), Kind::List { items, .. }) => items.get(index),
            (Step::Key(key), _) => Some(&entry(node, key)?.1.value),
            _ => None,
        })
    }

    /// Takes the spliced text only if it means what `intend` makes of the part at `path`.
    fn change(
        &mut self,
        path: &[Step],
        splices: Option<Vec<Splice>>,
        intend: impl FnOnce(&mut Value) -> Option<()>,
    ) -> Result<()> {
        let mut intended = self.meaning.clone();
        let part = path.iter().try_fold(&mut intended, |value, step| match *step {
            Step::Key(key) => value.get_mut(key),
            Step::Item(index) => value.get_mut(index),
        });
        let splices = part.and_then(intend).and(splices);
        let changed = splices.and_then(|splices| Self::parse(Text(&self.text).spliced(splices)).ok());
        *self = changed.filter(|changed| same(&changed.meaning, &intended)).ok_or_else(|| {
            SetupError::refused(
                "this part of the file cannot be changed without changing another, as happens where an \
                 anchor or `<<` shares it: make this edit by hand",
            )
        })?;
        Ok(())
    }
}

/// A mapping's own entry for `key`, with its index and whether the mapping is in braces.
fn entry<'a>(mapping: &'a Node, key: &str) -> Option<(usize, &'a Entry, bool)> {
    let Kind::Mapping { flow, entries } = &mapping.kind else { return None };
    entries
        .iter()
        .enumerate()
        .find(|(_, entry)| entry.name == key)
        .map(|(index, entry)| (index, entry, *flow))
}

/// A key with nothing under it means an empty list or mapping.
fn same(one: &Value, other: &Value) -> bool {
    match (one, other) {
        (Value::Array(one), Value::Array(other)) => {
            one.len() == other.len() && one.iter().zip(other).all(|(one, other)| same(one, other))
        }
        (Value::Object(one), Value::Object(other)) => {
            one.len() == other.len()
                && one.iter().all(|(key, one)| other.get(key).is_some_and(|other| same(one, other)))
        }
        (Value::Null, Value::Array(items)) | (Value::Array(items), Value::Null) => items.is_empty(),
        (Value::Null, Value::Object(keys)) | (Value::Object(keys), Value::Null) => keys.is_empty(),
        _ => one == other,
    }
}
