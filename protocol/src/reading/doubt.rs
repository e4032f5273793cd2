//! Why a reply that arrived whole gave no numbers.

/// The decoder would have had to guess. The text gives the cause and the setting that ends it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Doubt {
    /// A CJ/T 188 meter reverses its clock, and nothing shows whether it reverses its numbers.
    #[error(
        "the reply does not show in which order its digits come, so its numbers are null; set \
         `byte_order: low_first` or `byte_order: high_first`, whichever agrees with the display"
    )]
    ByteOrder,
    /// A CJ/T 188 reply has the length of a known layout, but not its unit bytes.
    #[error(
        "the reply has no unit codes where its layout has them, so its numbers are null; describe its \
         fields under `layouts`, from the meter's manual"
    )]
    Layout,
}
