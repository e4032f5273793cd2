//! The changes of text that add, replace and remove parts. They keep every comment and every other line.

use std::ops::Range;

use serde_json::Value;

use super::render;
use super::tree::{Entry, Kind, Node};

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// What takes the place of a range of the text.
pub(super) type Splice = (Range<usize>, String);

#[derive(Clone, Copy)]
pub(super) struct Text<'a>(pub(super) &'a str);

impl<'a> Text<'a> {
    pub(super) fn spliced(self, mut splices: Vec<Splice>) -> String {
        splices.sort_by_key(|(range, _)| range.start);
        let (mut text, mut done) = (String::new(), 0);
        for (range, new) in splices {
            text.extend([self.part(done..range.start), &new]);
            done = done.max(range.end);
        }
        text + self.after(done)
    }

    /// Adds an entry to a mapping, or to a document that has none yet.
    pub(super) fn add_entry(self, mapping: &Node, key: &str, value: &Value) -> Option<Vec<Splice>> {
        match &mapping.kind {
            Kind::Mapping { flow: true, entries } => {
                let last = entries.last().map(|last| last.key.span.start..last.value.span.end);
                Some(self.add_in_flow(mapping, last, &[render::pair(key, value)]))
            }
            Kind::Mapping { entries, .. } => {
                let indent = self.column(entries.first()?.key.span.start);
                let lines = render::entry(key, value, indent);
                let is_section = indent == 0 && !self.after(mapping.span.end).contains("\n...");
                Some(vec![if is_section {
                    self.at_end(&lines)
                } else {
                    self.below(mapping.span.end, indent, &lines)
                }])
            }
            Kind::Absent => Some(vec![self.at_end(&render::entry(key, value, 0))]),
            _ => None,
        }
    }

    /// Gives an entry another value.
    pub(super) fn replace(self, entry: &Entry, in_flow: bool, value: &Value) -> Vec<Splice> {
        let (old, indent) = (&entry.value.span, self.column(entry.key.span.start));
        let whole = entry.key.span.end..old.end;
        let comments = self.comments(whole.clone(), &entry.value.scalars(), indent + 2);
        match render::block(value, indent + 2).filter(|_| !in_flow) {
            Some(lines) => vec![(whole, format!(":{comments}")), self.below(old.end, indent, &lines)],
            None if old.is_empty() || self.part(whole.clone()).contains(LINE_ENDS) => {
                vec![(whole, format!(": {}{comments}", render::inline(value)))]
            }
            None => vec![(old.clone(), render::inline(value))],
        }
    }

    /// Adds items to a list that has some.
    pub(super) fn add_items(self, list: &Node, new: &[Value]) -> Option<Vec<Splice>> {
        let Kind::List { flow, items } = &list.kind else { return None };
        let last = items.last()?;
        if *flow {
            let new: Vec<_> = new.iter().map(render::inline).collect();
            return Some(self.add_in_flow(list, Some(last.span.clone()), &new));
        }
        let indent = self.column(self.dash_before(last.span.start)?);
        Some(vec![self.below(last.span.end, indent, &render::items(new, indent))])
    }

    /// Removes the entry or item at `index`.
    pub(super) fn remove(self, parent: &Node, index: usize) -> Option<Vec<Splice>> {
        let (flow, span, scalars, previous) = match &parent.kind {
            Kind::List { flow, items } => {
                let item = items.get(index)?;
                let start = if *flow { item.span.start } else { self.dash_before(item.span.start)? };
                (*flow, start..item.span.end, item.scalars(), items.get(index.wrapping_sub(1)))
            }
            Kind::Mapping { flow, entries } => {
                let Entry { key, value, .. } = entries.get(index)?;
                let previous = entries.get(index.wrapping_sub(1)).map(|entry| &entry.value);
                (*flow, key.span.start..value.span.end, [key.scalars(), value.scalars()].concat(), previous)
            }
            _ => return None,
        };
        if !flow {
            return Some(vec![self.cut(span, &scalars)]);
        }
        let comma = self.comma_after(span.end).or_else(|| self.comma_after(previous?.span.end));
        Some(match comma {
            Some(comma) if self.part(span.end..comma + 1).trim_start_matches(' ') == "," => {
                vec![self.cut(span.start..comma + 1, &scalars)]
            }
            Some(comma) if self.part(comma..span.start).trim_end_matches(' ') == "," => {
                vec![(comma..span.end, self.comments(span.clone(), &scalars, self.column(span.start)))]
            }
            Some(comma) => vec![(comma..comma + 1, String::new()), self.cut(span, &scalars)],
            None => vec![self.cut(span, &scalars)],
        })
    }

    /// Removes a range but for its comments, and its line too if nothing else is left on it.
    fn cut(self, range: Range<usize>, scalars: &[Range<usize>]) -> Splice {
        let (start, end) = (self.line_start(range.start), self.line_end(range.end));
        let comments = self.comments(range.clone(), scalars, self.column(range.start));
        let (before, after) = (self.part(start..range.start), self.part(range.end..end).trim_start());
        let is_first = before.trim().is_empty();
        match (comments.trim_start(), is_first && after.is_empty()) {
            ("", true) => (start..self.next_line(end), String::new()),
            (comments, true) => (range.start..end, comments.trim_end().to_owned()),
            ("", false) if after.starts_with('#') && !is_first && !before.ends_with(' ') => {
                (range, String::new())
            }
            ("", false) => (range.start..end - after.len(), String::new()),
            (_, false) => (range.start..end - after.len(), comments),
        }
    }

    /// The comments in a range, each followed by a new line with `indent`.
    fn comments(self, range: Range<usize>, scalars: &[Range<usize>], indent: usize) -> String {
        let (mut kept, mut done) = (String::new(), range.start);
        for at in self.part(range.clone()).match_indices('#').map(|(offset, _)| range.start + offset) {
            if at >= done && !scalars.iter().any(|scalar| scalar.contains(&at)) {
                done = self.line_end(at);
                let gap = if kept.is_empty() { "  " } else { "" };
                kept += &format!("{gap}{}{}{:indent$}", self.part(at..done), self.newline(), "");
            }
        }
        kept
    }

    /// Where the last part has its line to itself, each new one gets a line too.
    fn add_in_flow(self, parent: &Node, last: Option<Range<usize>>, new: &[String]) -> Vec<Splice> {
        let Some(last) = last else {
            return vec![(parent.span.start + 1..parent.span.start + 1, new.join(", "))];
        };
        let end = self.line_end(last.end);
        let starts_line = self.part(self.line_start(last.start)..last.start).trim().is_empty();
        if !starts_line || parent.span.end <= end {
            return vec![(last.end..last.end, format!(", {}", new.join(", ")))];
        }
        let gap = format!("{}{:indent$}", self.newline(), "", indent = self.column(last.start));
        let lines = format!("{gap}{}", new.join(&format!(",{gap}")));
        match self.comma_after(last.end) {
            Some(comma) => vec![(self.line_end(comma)..self.line_end(comma), lines + ",")],
            None => vec![(last.end..last.end, ",".to_owned()), (end..end, lines)],
        }
    }

    /// Puts lines after the one with `position`, and after the comments that are indented under it.
    fn below(self, position: usize, indent: usize, lines: &[String]) -> Splice {
        let mut end = self.line_end(position);
        loop {
            let next = self.next_line(end);
            let line = self.part(next..self.line_end(next));
            if !line.trim_start().starts_with('#') || line.len() - line.trim_start().len() <= indent {
                return (end..end, lines.iter().flat_map(|line| [self.newline(), line]).collect());
            }
            end = next + line.len();
        }
    }

    /// Puts lines at the end of the text, after an empty one.
    fn at_end(self, lines: &[String]) -> Splice {
        let ended = self.after(self.0.trim_end().len()).matches(self.newline()).count();
        let gap = if self.0.is_empty() { 0 } else { 2_usize.saturating_sub(ended) };
        let lines = lines.iter().flat_map(|line| [line.as_str(), self.newline()]);
        (self.0.len()..self.0.len(), std::iter::repeat_n(self.newline(), gap).chain(lines).collect())
    }

    /// The comma that comes next, past blanks and comments.
    fn comma_after(self, mut position: usize) -> Option<usize> {
        loop {
            position = self.0.len() - self.after(position).trim_start().len();
            match self.after(position).chars().next()? {
                '#' => position = self.line_end(position),
                other => return (other == ',').then_some(position),
            }
        }
    }

    /// The dash of the block list's item that starts at `position`.
    fn dash_before(self, mut position: usize) -> Option<usize> {
        loop {
            let start = self.line_start(position);
            let line = self.part(start..position).trim_start();
            if line.starts_with('-') {
                return Some(position - line.len());
            }
            position = start.checked_sub(1)?;
        }
    }

    fn newline(self) -> &'static str {
        let rest = self.after(self.line_end(0));
        ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n")
    }

    fn column(self, position: usize) -> usize {
        self.part(self.line_start(position)..position).chars().count()
    }

    fn line_start(self, position: usize) -> usize {
        self.part(0..position).rfind(LINE_ENDS).map_or(0, |end| end + 1)
    }

    fn line_end(self, position: usize) -> usize {
        self.after(position).find(LINE_ENDS).map_or(self.0.len(), |length| position + length)
    }

    fn next_line(self, line_end: usize) -> usize {
        self.0.len().min(line_end + if self.after(line_end).starts_with("\r\n") { 2 } else { 1 })
    }

    fn part(self, range: Range<usize>) -> &'a str {
        self.0.get(range).unwrap_or_default()
    }

    fn after(self, position: usize) -> &'a str {
        self.0.get(position..).unwrap_or_default()
    }
}
