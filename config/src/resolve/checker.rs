//! Reads values out of the file, and collects what is wrong with them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::BadValue;
use crate::file::{Field, Keys, List, Scalar, Section, Setting, Several};
use crate::yaml::{self, Finding, Position};
use crate::{Rules, Schedule};

/// A bad value is noted and then treated as absent, so that checking can go on.
#[derive(Default)]
pub(super) struct Checker {
    /// Sets, so that a fault in an anchor is reported once and not for each of its aliases.
    pub(super) errors: BTreeSet<Finding>,
    pub(super) warnings: BTreeSet<Finding>,
    /// The mappings that have an unknown key, which is likely to be the one that they lack.
    pub(super) misspelt: BTreeSet<Position>,
    /// What relative paths count from.
    pub(super) folder: PathBuf,
    /// What many meters have in common is worked out and kept once.
    pub(super) crons: HashMap<String, Result<Schedule, BadValue>>,
    pub(super) rules: HashSet<Arc<Rules>>,
    pub(super) meant_keys: HashMap<String, Option<String>>,
}

impl Checker {
    pub(super) fn error(&mut self, at: Position, message: impl Display) {
        self.errors.insert(Finding { at, message: message.to_string() });
    }

    pub(super) fn warn(&mut self, at: Position, message: impl Display) {
        self.warnings.insert(Finding { at, message: message.to_string() });
    }

    /// Reports that the mapping at `at` lacks a key.
    pub(super) fn missing(&mut self, at: Position, message: &str) {
        if !self.misspelt.contains(&at) {
            self.error(at, message);
        }
    }

    /// Reports a key, if it is given.
    pub(super) fn reject<T>(&mut self, field: &Field<T>, reason: impl Display) {
        if let Some(entry) = field {
            self.error(entry.at, format_args!("`{}` {reason}", entry.key));
        }
    }

    /// The keys of a mapping, once its unknown ones are reported.
    pub(super) fn open<'a, K: Keys>(&mut self, section: &'a Section<K>) -> &'a K {
        for (at, key) in &section.unknown {
            self.error(*at, yaml::unknown_key(key, &K::names()));
        }
        &section.keys
    }

    /// For a mapping that has required keys.
    pub(super) fn open_at<'a, K: Keys>(&mut self, at: Position, section: &'a Section<K>) -> &'a K {
        if !section.unknown.is_empty() {
            self.misspelt.insert(at);
        }
        self.open(section)
    }

    pub(super) fn section<'a, K: Keys>(&mut self, field: &'a Field<Section<K>>) -> Option<&'a K> {
        Some(self.open(&field.as_ref()?.value))
    }

    pub(super) fn get<S: Setting>(&mut self, field: &Field<Scalar<S>>) -> Option<S::Value> {
        self.get_with(field, S::parse)
    }

    /// For a value whose form depends on other keys.
    pub(super) fn get_with<S, T>(
        &mut self,
        field: &Field<Scalar<S>>,
        parse: impl FnOnce(&str) -> Result<T, BadValue>,
    ) -> Option<T> {
        let entry = field.as_ref()?;
        self.read(&entry.key, entry.at, &entry.value, parse)
    }

    /// `missing` is the error at `at` when the key is not there.
    pub(super) fn require<S: Setting>(
        &mut self,
        field: &Field<Scalar<S>>,
        at: Position,
        missing: &str,
    ) -> Option<S::Value> {
        if field.is_none() {
            self.missing(at, missing);
        }
        self.get(field)
    }

    pub(super) fn list<S: Setting>(&mut self, field: &Field<List<Scalar<S>>>) -> Option<Vec<S::Value>> {
        let entry = field.as_ref()?;
        Some(
            entry
                .value
                .0
                .iter()
                .filter_map(|(at, item)| self.read(&entry.key, *at, item, S::parse))
                .collect(),
        )
    }

    pub(super) fn several<S: Setting>(&mut self, field: &Field<Several<S>>) -> Vec<S::Value> {
        let Some(entry) = field else { return Vec::new() };
        entry.value.0.iter().filter_map(|item| self.read(&entry.key, entry.at, item, S::parse)).collect()
    }

    pub(super) fn path(&mut self, field: &Field<Scalar<PathBuf>>) -> Option<PathBuf> {
        let path = self.get(field)?;
        if path.starts_with("~") {
            self.reject(field, "cannot start with ~, which only a shell knows: write the whole path");
        }
        Some(self.absolute(&path))
    }

    pub(super) fn absolute(&self, path: &Path) -> PathBuf {
        self.folder.join(path).components().collect()
    }

    fn read<S, T>(
        &mut self,
        key: &str,
        at: Position,
        scalar: &Scalar<S>,
        parse: impl FnOnce(&str) -> Result<T, BadValue>,
    ) -> Option<T> {
        let text = scalar.text.as_deref().unwrap_or_default().trim();
        let is_full_width = |c| matches!(c, '\u{FF01}'..='\u{FF5E}' | '\u{3000}');
        let fault = if text.is_empty() {
            "it has no value: give one, or remove it".to_owned()
        } else if text.starts_with(['“', '”', '„', '‘', '’']) {
            "curly quotes are not YAML's: type straight ones, or none".to_owned()
        } else {
            match parse(text) {
                Ok(value) => return Some(value),
                Err(bad) if text.contains(is_full_width) => format!("{bad} (it holds full-width characters)"),
                Err(bad) => bad.0,
            }
        };
        self.error(at, format_args!("{key}: {fault}"));
        None
    }
}

/// The items of a list that may be absent.
pub(super) fn items<T>(field: &Field<List<T>>) -> &[(Position, T)] {
    field.as_ref().map_or(&[], |entry| &entry.value.0)
}

/// Where a key stands, or else the mapping that lacks it.
pub(super) fn place<T>(field: &Field<T>, otherwise: Position) -> Position {
    field.as_ref().map_or(otherwise, |entry| entry.at)
}
