//! `names`.

use meterbridge_protocol::reading::{Key, Protocol, Valve};

use super::checker::{Checker, place};
use crate::error::{BadValue, refuse};
use crate::file::{NameKeys, Section};
use crate::yaml::Position;
use crate::{DISPLACED_SUFFIX, NameRule, Words, check_key};

impl Checker {
    pub(super) fn name_rule(
        &mut self,
        at: Position,
        section: &Section<NameKeys>,
        protocol: Option<Protocol>,
    ) -> Option<NameRule> {
        let keys = self.open_at(at, section);
        if keys.key.is_none() {
            self.missing(at, "this name needs a `key`, such as energy_subunit1*");
        }
        let (name, pattern) = (self.get(&keys.r#as), self.get_with(&keys.key, pattern));
        let (from, is_open) = pattern?;
        let to = Words::of(name.as_deref().unwrap_or_default());
        match (from.stem.is_empty(), to.stem.is_empty()) {
            (false, true) if keys.r#as.is_none() => self.missing(at, "this name needs an `as`"),
            (false, true) if name.is_some() => {
                self.reject(&keys.r#as, "must be a whole key, as `key` is one")
            }
            (true, false) => self.reject(&keys.r#as, "must start with _, as `key` does"),
            _ if name.is_some_and(|name| name == Valve::KEY || name.ends_with(DISPLACED_SUFFIX)) => {
                self.reject(&keys.r#as, "is a key that the gateway gives: choose another");
            }
            _ => {}
        }
        let unit = self.get(&keys.unit);
        if let Some((sent, fixed)) = unit.clone().or(from.key().fixed_unit()).zip(to.key().fixed_unit())
            && !sent.converts_to(&fixed)
            && (unit.is_some() || sent.counterpart(&fixed).is_none())
        {
            let message = format!("`{}` is a key for {fixed}, and the value is in {sent}", to.key());
            self.error(place(&keys.r#as, at), message + ": choose another name for `as`");
        }
        Some(NameRule {
            from,
            is_open,
            to,
            unit,
            scale: self.get(&keys.scale),
            beside: self.get(&keys.beside).and_then(|name| self.key(at, &name, protocol)),
            is_quadrant_coded: self.get(&keys.quadrants).unwrap_or(false),
            is_yearless: self.get(&keys.yearless).unwrap_or(false),
        })
    }
}

/// The words that a key must have, and whether it may have more.
fn pattern(text: &str) -> Result<(Words, bool), BadValue> {
    let bare = text.trim_end_matches('*');
    let words = Words::of(bare);
    let is_sound = check_key(bare).is_ok()
        && !bare.replacen(NameRule::EXPONENT, "", 1).contains(char::is_uppercase)
        && if words.stem.is_empty() { !words.rest.is_empty() } else { Key::new(bare).stem().is_some() };
    if !is_sound {
        refuse!(
            "{text:?} is not a key as `read` shows it: write it as energy_subunit1, energy_subunit1* or _xff01"
        );
    }
    let is_open = words.stem.is_empty() || bare != text;
    Ok((words, is_open))
}
