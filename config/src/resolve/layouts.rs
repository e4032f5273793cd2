//! `layouts`: the fields of a CJ/T 188 reply, as a meter's manual gives them.

use std::collections::HashSet;
use std::sync::Arc;

use meterbridge_protocol::cjt188::{Coding, Identifier, OwnField, OwnLayout};
use meterbridge_protocol::reading::Key;

use super::checker::Checker;
use crate::file::{Entry, FieldFormat, FieldKeys, List, Named, Section};
use crate::yaml::Position;

impl Checker {
    pub(super) fn layouts(
        &mut self,
        Named(entries): &Named<List<Section<FieldKeys>>>,
    ) -> Vec<Arc<OwnLayout>> {
        entries.iter().filter_map(|entry| self.layout(entry)).map(Arc::new).collect()
    }

    fn layout(
        &mut self,
        Entry { key, at, value: List(fields) }: &Entry<List<Section<FieldKeys>>>,
    ) -> Option<OwnLayout> {
        let mut keys = HashSet::new();
        let own: Vec<_> = fields.iter().filter_map(|(at, field)| self.field(*at, field, &mut keys)).collect();
        let identifier: Identifier = key.parse().map_err(|error| self.error(*at, error)).ok()?;
        if fields.is_empty() {
            self.error(*at, format_args!("the layout of {identifier} lists no field: add those after SER"));
        }
        let layout = OwnLayout::new(identifier, own);
        if layout.is_none() {
            self.error(*at, format_args!("{identifier} is for changing a meter, so it is never read"));
        }
        layout
    }

    fn field(
        &mut self,
        at: Position,
        section: &Section<FieldKeys>,
        taken: &mut HashSet<String>,
    ) -> Option<OwnField> {
        let keys = self.open_at(at, section);
        let name = self.require(&keys.key, at, "this field needs a `key`, such as volume");
        let format = if keys.format.is_some() { self.get(&keys.format)? } else { FieldFormat::Bcd };
        let (decimals, unit) = (self.get(&keys.decimals), self.get(&keys.unit));
        let coding = match format {
            FieldFormat::Bcd | FieldFormat::Binary => Coding::Number {
                bytes: self.require(
                    &keys.bytes,
                    at,
                    "this field needs its length in `bytes`, or a `format`",
                )?,
                decimals: decimals.unwrap_or(0),
                unit,
                is_binary: format == FieldFormat::Binary,
            },
            FieldFormat::WithUnit => Coding::WithUnit { decimals: decimals.unwrap_or(2) },
            FieldFormat::Clock => Coding::Clock,
            FieldFormat::ShortClock => Coding::ShortClock,
            FieldFormat::Status => Coding::Status,
        };
        if !matches!(coding, Coding::Number { .. }) {
            self.reject(
                &keys.bytes,
                "is for a bcd or binary field, as the others have one length: remove it",
            );
            self.reject(&keys.unit, "is for a bcd or binary field: remove it");
        }
        let name = name?;
        if !taken.insert(name.clone()) {
            self.reject(&keys.key, format_args!("is `{name}` in an earlier field too: give each its own"));
        }
        let field = OwnField::new(Key::new(&name), coding);
        if field.is_none() {
            let fix = "use a standard key of that kind, such as volume, volume_backward or volume_flow";
            self.error(
                at,
                format_args!("`{name}` does not measure what this field's format or unit does: {fix}"),
            );
        }
        field
    }
}
