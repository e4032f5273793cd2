//! Where each part of a YAML text stands, and what the whole means.

use std::collections::HashMap;
use std::ops::Range;

use granit_parser::{Event, Parser, ScalarStyle, Span, StructureStyle};
use serde_json::Value;

use crate::setup::Keys;

/// Above the loader's own limits, so that they stop only text that it has not seen.
const MAX_DEPTH: usize = 40;
pub(super) const MAX_NODES: usize = 2_000_000;
/// A long scalar counts as several nodes, as each alias of it makes a copy.
pub(super) const BYTES_A_NODE: usize = 64;

#[derive(Debug, Clone)]
pub(super) struct Node {
    /// In bytes, without the anchor before it and the comments around it.
    pub(super) span: Range<usize>,
    pub(super) kind: Kind,
}

#[derive(Debug, Clone)]
pub(super) enum Kind {
    /// Nothing is written, as after `meters:`. The span is empty, and follows the colon.
    Absent,
    Scalar,
    Alias,
    List {
        flow: bool,
        items: Vec<Node>,
    },
    Mapping {
        flow: bool,
        entries: Vec<Entry>,
    },
}

#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) key: Node,
    pub(super) value: Node,
}

impl Node {
    /// The spans of the scalars in it, where a `#` starts no comment.
    pub(super) fn scalars(&self) -> Vec<Range<usize>> {
        match &self.kind {
            Kind::Scalar => vec![self.span.clone()],
            Kind::Absent | Kind::Alias => Vec::new(),
            Kind::List { items, .. } => items.iter().flat_map(Self::scalars).collect(),
            Kind::Mapping { entries, .. } => entries
                .iter()
                .flat_map(|entry| [entry.key.scalars(), entry.value.scalars()].concat())
                .collect(),
        }
    }
}

/// The text's parts, and its meaning: aliases and `<<` written out, and each scalar as text.
pub(super) fn parse(text: &str, most_nodes: usize) -> Result<(Node, Value), String> {
    let mut reader = Reader {
        text,
        events: Parser::new_from_str(text),
        anchors: HashMap::new(),
        nodes: 0,
        most_nodes,
        end: 0,
    };
    loop {
        match reader.next()? {
            (Event::StreamStart { .. } | Event::DocumentStart { .. }, _) => {}
            (Event::StreamEnd { .. }, _) => {
                return Ok((Node { span: 0..0, kind: Kind::Absent }, Value::Null));
            }
            first => return reader.node(first, 0),
        }
    }
}

struct Reader<'a, Events> {
    text: &'a str,
    events: Events,
    /// Each anchor's value, and how many nodes that has.
    anchors: HashMap<usize, (Value, usize)>,
    nodes: usize,
    most_nodes: usize,
    /// Where the last node ended.
    end: usize,
}

impl<'a, Events, Error> Reader<'a, Events>
where
    Events: Iterator<Item = Result<(Event<'a>, Span), Error>>,
    Error: ToString,
{
    fn next(&mut self) -> Result<(Event<'a>, Range<usize>), String> {
        let (event, span) =
            self.events.next().ok_or("it ends too soon")?.map_err(|error| error.to_string())?;
        Ok((event, span.byte_range().unwrap_or(self.end..self.end)))
    }

    fn node(
        &mut self,
        (event, span): (Event<'a>, Range<usize>),
        depth: usize,
    ) -> Result<(Node, Value), String> {
        let before = self.nodes;
        self.nodes += 1;
        if depth > MAX_DEPTH || self.nodes > self.most_nodes {
            return Err("it is too large, or nested too deeply".to_owned());
        }
        let (anchor, (node, value)) = match event {
            Event::Scalar { value, style, anchor_id, .. } => {
                self.nodes += value.len() / BYTES_A_NODE;
                (anchor_id, self.scalar(&value, style, span))
            }
            Event::SequenceStart { style, anchor_id, .. } => {
                (anchor_id, self.list(style, span.start, depth)?)
            }
            Event::MappingStart { style, anchor_id, .. } => {
                (anchor_id, self.mapping(style, span.start, depth)?)
            }
            Event::Alias { anchor_id, .. } => {
                let (value, nodes) = self.anchors.get(&anchor_id).ok_or("an alias has no anchor")?;
                self.nodes += nodes;
                (0, (Node { span, kind: Kind::Alias }, value.clone()))
            }
            _ => return Err("it is not plain YAML".to_owned()),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, (value.clone(), self.nodes - before));
        }
        self.end = node.span.end;
        Ok((node, value))
    }

    fn scalar(&self, value: &str, style: ScalarStyle, span: Range<usize>) -> (Node, Value) {
        let written = self.text.get(span.clone()).unwrap_or_default().trim_end();
        let is_plain = !matches!(
            style,
            ScalarStyle::SingleQuoted { .. }
                | ScalarStyle::DoubleQuoted { .. }
                | ScalarStyle::Literal { .. }
                | ScalarStyle::Folded { .. }
        );
        let is_null = is_plain && ["", "~", "null", "Null", "NULL"].contains(&value);
        let node = if is_null && (written != value || value.is_empty()) {
            let rest = self.text.get(self.end..).unwrap_or_default();
            let colon =
                rest.trim_start_matches(' ').strip_prefix(':').map_or(0, |after| rest.len() - after.len());
            Node { span: self.end + colon..self.end + colon, kind: Kind::Absent }
        } else {
            Node { span: span.start..span.start + written.len(), kind: Kind::Scalar }
        };
        (node, if is_null { Value::Null } else { value.into() })
    }

    fn list(&mut self, style: StructureStyle, start: usize, depth: usize) -> Result<(Node, Value), String> {
        let (flow, mut items, mut values) = (matches!(style, StructureStyle::Flow), Vec::new(), Vec::new());
        loop {
            let event = self.next()?;
            if let (Event::SequenceEnd { .. }, closing) = &event {
                let span = start..if flow { closing.start + 1 } else { self.end };
                return Ok((Node { span, kind: Kind::List { flow, items } }, values.into()));
            }
            let (item, value) = self.node(event, depth + 1)?;
            items.push(item);
            values.push(value);
        }
    }

    fn mapping(
        &mut self,
        style: StructureStyle,
        start: usize,
        depth: usize,
    ) -> Result<(Node, Value), String> {
        let (flow, mut entries, mut keys) = (matches!(style, StructureStyle::Flow), Vec::new(), Keys::new());
        loop {
            let event = self.next()?;
            if let (Event::MappingEnd { .. }, closing) = &event {
                let span = start..if flow { closing.start + 1 } else { self.end };
                return Ok((Node { span, kind: Kind::Mapping { flow, entries } }, keys.into()));
            }
            let (key, name) = self.node(event, depth + 1)?;
            let name = name.as_str().unwrap_or_default().to_owned();
            let event = self.next()?;
            let (value, meaning) = self.node(event, depth + 1)?;
            match name.as_str() {
                "<<" => merge(&mut keys, meaning),
                _ => drop(keys.insert(name.clone(), meaning)),
            }
            entries.push(Entry { name, key, value });
        }
    }
}

/// A mapping's own keys win over merged ones, and earlier merged ones over later.
fn merge(keys: &mut Keys, merged: Value) {
    match merged {
        Value::Array(several) => several.into_iter().for_each(|one| merge(keys, one)),
        Value::Object(merged) => {
            merged.into_iter().for_each(|(key, value)| _ = keys.entry(key).or_insert(value))
        }
        _ => {}
    }
}
