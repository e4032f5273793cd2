//! Keeps passwords and AES keys out of errors.
//!
//! A file with an error may not parse, so this goes by the look of the text and errs towards hiding.

use crate::suggest;

const MASK: &str = "(hidden)";
const SHORT_NAMES: [&str; 7] = ["pass", "pw", "pwd", "passphrase", "secret", "token", "密码"];

/// A line of the file, cut where a password may start.
pub(super) struct Line<'a> {
    visible: &'a str,
    is_cut: bool,
}

impl<'a> Line<'a> {
    /// Stands for a line that is not known.
    pub(super) const WITHHELD: Self = Self { visible: "", is_cut: true };

    /// Line `index` of `text`, counted from 0.
    pub(super) fn of(text: &'a str, index: usize) -> Option<Self> {
        let lines: Vec<&str> = text.split('\n').collect();
        let (before, [line, ..]) = lines.split_at_checked(index)? else { return None };
        if continues_password(before, line) || anchors_password(line, &lines) {
            return Some(Self::WITHHELD);
        }
        Some(Self::alone(line))
    }

    fn alone(line: &'a str) -> Self {
        let start =
            [after_password_key(line), url_credentials(line), key_digits(line)].into_iter().flatten().min();
        let visible = start.and_then(|start| line.get(..start));
        Self { visible: visible.unwrap_or(line), is_cut: start.is_some() }
    }

    pub(super) fn shown(&self) -> String {
        if self.is_cut { format!("{} {MASK}", self.visible) } else { self.visible.to_owned() }
    }

    /// Hides what a message about this line quotes from a password. A value may run on into the
    /// lines below, so a quotation is also cut as a line is.
    pub(super) fn scrub(&self, message: &str) -> String {
        let Some((head, rest)) = message.split_once('"') else { return message.to_owned() };
        let (quoted, tail) = rest.rsplit_once('"').unwrap_or((rest, ""));
        if self.is_cut && !self.visible.contains(quoted) {
            return format!("{head}{MASK}{tail}");
        }
        format!("{head}\"{}\"{tail}", Line::alone(quoted).shown())
    }
}

/// The end of the first word that looks like a password's key, misspelt or not, if more follows it.
fn after_password_key(line: &str) -> Option<usize> {
    let end = password_key(line)?;
    let rest = line.get(end..)?;
    let value = rest.trim_start_matches([':', '：']);
    (!value.trim().is_empty()).then_some(line.len() - value.len())
}

fn password_key(line: &str) -> Option<usize> {
    let is_break = |c: char| !c.is_alphabetic() && c != '_';
    let mut start = 0;
    line.split_inclusive(is_break).find_map(|piece| {
        let word = piece.trim_end_matches(is_break);
        let end = start + word.len();
        start += piece.len();
        let last = word.rsplit('_').next().unwrap_or(word).to_lowercase();
        let is_key = SHORT_NAMES.contains(&last.as_str())
            || suggest::closest(word, ["password", "aes_key"]).is_some() && !word.ends_with("_file")
            || last.ends_with("password");
        is_key.then_some(end)
    })
}

/// Where a word starts that is about as many hex digits as an AES key.
fn key_digits(line: &str) -> Option<usize> {
    let mut start = 0;
    line.split_inclusive(|c: char| !c.is_ascii_hexdigit()).find_map(|piece| {
        let digits = piece.bytes().take_while(u8::is_ascii_hexdigit).count();
        start += piece.len();
        (28..=36).contains(&digits).then_some(start - piece.len())
    })
}

/// Where `user:password@host` starts.
fn url_credentials(line: &str) -> Option<usize> {
    let (before, _) = line.rsplit_once('@')?;
    let word = before.rsplit(' ').next()?;
    let after_scheme = before.find("://").map(|start| start + "://".len());
    after_scheme.or(word.contains(':').then(|| before.len() - word.len()))
}

/// Whether `line` may be part of a password that starts above it.
fn continues_password(before: &[&str], line: &str) -> bool {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let has_key = |line: &str| line.contains(": ") || line.ends_with(':');
    // The lines above that this one could belong to: those indented less, and the nearest key
    // if this line has none.
    let mut reach = if has_key(line) { indent(line) } else { usize::MAX };
    for above in before.iter().rev().filter(|above| !above.trim().is_empty()) {
        if indent(above) >= reach || above.trim_start().starts_with('#') {
            continue;
        }
        if password_key(above).is_some() {
            return true;
        }
        if has_key(above) {
            reach = indent(above);
        }
    }
    false
}

/// Whether `line` sets an anchor that a password refers to.
fn anchors_password(line: &str, lines: &[&str]) -> bool {
    let Some(anchor) = line.split_whitespace().find_map(|word| word.strip_prefix('&')) else { return false };
    let alias = format!("*{anchor}");
    lines.iter().any(|other| other.contains(&alias) && password_key(other).is_some())
}
