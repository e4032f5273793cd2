//! The shapes that a file is made of. Each keeps its place, and its faults for later, so that one
//! run can report them all.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use schemars::{Schema, json_schema};
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_saphyr::Spanned;

use super::setting::Setting;
use crate::yaml::Position;

/// A part of the file that the JSON Schema describes.
pub(crate) trait Node {
    fn schema() -> Schema;
}

/// A value, with the key that it stands under and the place of that key.
pub(crate) struct Entry<T> {
    pub(crate) key: Cow<'static, str>,
    pub(crate) at: Position,
    pub(crate) value: T,
}

/// A key that may be absent. Most are, so the rest are boxed.
pub(crate) type Field<T> = Option<Box<Entry<T>>>;

/// The text of a `T`, exactly as typed: YAML's own numbers would lose an address's leading zeros.
#[derive(serde::Deserialize)]
#[serde(transparent, bound = "")]
pub(crate) struct Scalar<T> {
    pub(crate) text: Option<String>,
    #[serde(skip)]
    kind: PhantomData<T>,
}

impl<T: Setting> Node for Scalar<T> {
    fn schema() -> Schema {
        T::schema()
    }
}

/// A list. A key with nothing under it is an empty one.
pub(crate) struct List<T>(pub(crate) Vec<(Position, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let items = Option::<Vec<Spanned<T>>>::deserialize(deserializer)?.unwrap_or_default();
        Ok(Self(items.into_iter().map(|item| (item.referenced.into(), item.value)).collect()))
    }
}

impl<T: Node> Node for List<T> {
    fn schema() -> Schema {
        json_schema!({"type": ["array", "null"], "items": T::schema()})
    }
}

/// One value, or a list of them. A lone number comes as its decimal digits, so it is not for addresses.
pub(crate) struct Several<T>(pub(crate) Vec<Scalar<T>>);

impl<'de, T> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self(Vec::new()))
    }
}

impl<'de, T> Visitor<'de> for Several<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value, or a list of values")
    }

    fn visit_str<E>(self, text: &str) -> Result<Self, E> {
        Ok(Self(vec![Scalar { text: Some(text.to_owned()), kind: PhantomData }]))
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<Self, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_unit<E: serde::de::Error>(self) -> Result<Self, E> {
        self.visit_str("")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            self.0.push(item);
        }
        Ok(self)
    }
}

impl<T: Setting> Node for Several<T> {
    fn schema() -> Schema {
        json_schema!({"anyOf": [T::schema(), {"type": "array", "items": T::schema()}]})
    }
}

/// What takes the keys of a mapping one by one.
pub(crate) trait Keys: Default {
    /// Reads the value of `key`, or gives `false` and leaves it if the key is not one of these.
    fn take<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        at: Position,
        map: &mut A,
    ) -> Result<bool, A::Error>;

    /// Every key's name.
    fn names() -> Vec<&'static str> {
        Vec::new()
    }
}

/// A mapping, with the keys that have no meaning in it. A key with nothing under it is an empty one.
#[derive(Default)]
pub(crate) struct Section<K> {
    pub(crate) keys: K,
    pub(crate) unknown: Vec<(Position, String)>,
}

impl<'de, K: Keys> Deserialize<'de> for Section<K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_option(Self::default())
    }
}

impl<'de, K: Keys> Visitor<'de> for Section<K> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("keys and values")
    }

    fn visit_none<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<Spanned<String>>()? {
            let at = key.defined.into();
            if !self.keys.take(&key.value, at, &mut map)? {
                map.next_value::<IgnoredAny>()?;
                self.unknown.push((at, key.value));
            }
        }
        Ok(self)
    }
}

impl<K: Node> Node for Section<K> {
    fn schema() -> Schema {
        K::schema()
    }
}

/// The keys of a mapping whose names the user chooses.
pub(crate) struct Named<T>(pub(crate) Vec<Entry<T>>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: for<'de> Deserialize<'de>> Keys for Named<T> {
    fn take<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        at: Position,
        map: &mut A,
    ) -> Result<bool, A::Error> {
        self.0.push(Entry { key: key.to_owned().into(), at, value: map.next_value()? });
        Ok(true)
    }
}

impl<T: Node> Node for Named<T> {
    fn schema() -> Schema {
        json_schema!({"type": ["object", "null"], "additionalProperties": T::schema()})
    }
}

/// Declares the keys of a mapping, once for the parser, the suggestions and the schema.
///
/// A key's comment is also its row in the manual. It may end in `Default: ….` or `Required.`, and it
/// leaves out the limits that its type gives to the schema.
///
/// `with` takes in the keys of another mapping. Serde's `flatten` cannot: it reads `00000805000001`
/// as a number first, and it stops at the first unknown key.
macro_rules! keys {
    ($(#[$about:meta])* struct $name:ident $(with $part:ident: $part_type:ty)? {
        $($(#[doc = $doc:literal])+ $field:ident: $node:ty,)*
    }) => {
        $(#[$about])*
        #[derive(Default)]
        pub(crate) struct $name {
            $(pub(crate) $field: $crate::file::Field<$node>,)*
            $(pub(crate) $part: $part_type,)?
        }

        impl $crate::file::Keys for $name {
            fn take<'de, A: serde::de::MapAccess<'de>>(
                &mut self,
                key: &str,
                at: $crate::yaml::Position,
                map: &mut A,
            ) -> Result<bool, A::Error> {
                $(let name = const { $crate::file::node::key_name(stringify!($field)) };
                if key == name {
                    let entry = $crate::file::Entry { key: name.into(), at, value: map.next_value()? };
                    self.$field = Some(Box::new(entry));
                    return Ok(true);
                })*
                $(if self.$part.take(key, at, map)? {
                    return Ok(true);
                })?
                Ok(false)
            }

            fn names() -> Vec<&'static str> {
                [vec![$($crate::file::node::key_name(stringify!($field))),*], $(<$part_type>::names())?].concat()
            }
        }

        impl $crate::file::node::Node for $name {
            fn schema() -> schemars::Schema {
                let own = [$(
                    ($crate::file::node::key_name(stringify!($field)), concat!($($doc),+), <$node>::schema()),
                )*];
                let parts = [$(<$part_type>::schema())?];
                $crate::file::node::mapping_schema(own, parts)
            }
        }
    };
}
pub(super) use keys;

/// A field's name without the `r#` that `type` and `as` need.
pub(super) const fn key_name(field: &'static str) -> &'static str {
    match field.as_bytes() {
        [b'r', b'#', ..] => field.split_at(2).1,
        _ => field,
    }
}

pub(super) fn mapping_schema(
    own: impl IntoIterator<Item = (&'static str, &'static str, Schema)>,
    parts: impl IntoIterator<Item = Schema>,
) -> Schema {
    let mut properties = serde_json::Map::new();
    for (key, doc, mut schema) in own {
        schema.insert("description".to_owned(), doc.trim().into());
        properties.insert(key.to_owned(), schema.into());
    }
    for part in parts {
        properties
            .extend(part.get("properties").and_then(|keys| keys.as_object()).cloned().unwrap_or_default());
    }
    json_schema!({"type": ["object", "null"], "properties": properties, "additionalProperties": false})
}
