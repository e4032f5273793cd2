//! Encrypted telegrams: security modes 5 and 7 of EN 13757-7.

mod authentication;
mod cipher;
mod mode;

pub(crate) use authentication::Authentication;
use cipher::BLOCK;
pub use cipher::{AesKey, KeyError};
pub(super) use mode::apparent_mode;

use super::header::Header;
use super::{LongFrame, SecondaryAddress};

/// What plain text starts with, so that a wrong key shows.
const DECRYPTED: [u8; 2] = [0x2F, 0x2F];
const FILLER: u8 = 0x2F;
/// With the meter's own key, and the header as the initial vector.
const STATIC_KEY: u8 = 5;
/// With a key for each message, and a MAC.
const DERIVED_KEY: u8 = 7;

/// Why a key gives no values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SecurityError {
    /// What it decrypts to is not meter data.
    #[error("wrong key: the reply does not decrypt with this `aes_key`; check that it is this meter's")]
    WrongKey,
    /// The key fits, but the message is not as the meter sent it.
    #[error(
        "bad MAC: the key fits, but the reply was changed on its way; check the wiring and any converter or receiver"
    )]
    BadMac,
    /// Mode 7 needs a counter and a MAC.
    #[error("the reply is in security mode 7 but lacks its counter or a usable MAC, so it cannot be trusted")]
    NoMac,
    /// Anybody could have sent it.
    #[error(
        "the reply is not encrypted, though a key is set; remove `aes_key` if the meter or its receiver sends plain text"
    )]
    NotEncrypted,
    /// Another security mode.
    #[error(
        "the reply is encrypted in security mode {0}, and only modes 5 and 7 can be read; have the meter set to one of them"
    )]
    UnsupportedMode(u8),
    /// The cipher starts from the meter's address.
    #[error(
        "the encrypted reply does not say whose it is; give the meter's `id` with all 16 characters and no wildcard, as decrypting needs them"
    )]
    NoAddress,
    /// The message goes on in another frame.
    #[error("the reply is one fragment of a longer message, which cannot be read")]
    Fragment,
    /// The key was to come from a file.
    #[error("`aes_key_file` could not be read; `meterbridge check` says why, and a reload tries again")]
    KeyUnavailable,
}

/// The security mode in a header's configuration word.
fn mode_of(signature: u16) -> u8 {
    signature.to_le_bytes()[1] & 0x1F
}

/// Whether `rest`, which follows the configuration word, begins with mode 7's further byte of it.
/// An old meter's signature can name any mode, so something else must bear that out.
pub(super) fn has_extension(header: &Header, rest: &[u8], authenticated: bool) -> bool {
    mode_of(header.signature) == DERIVED_KEY && (authenticated || rest.get(1..3) == Some(&DECRYPTED))
}

/// Decrypts the blocks at the start of `payload`, and gives their length. That is 0 if the header
/// announces none in a mode that can be read. The meter `asked` stands in for a header that names nobody.
pub(super) fn decrypt(
    payload: &mut [u8],
    header: &Header,
    asked: Option<SecondaryAddress>,
    authentication: Option<&Authentication<'_>>,
    key: &AesKey,
) -> Result<usize, SecurityError> {
    let mode = mode_of(header.signature);
    let length = match (mode, usize::from(header.signature >> 4 & 0xF)) {
        (STATIC_KEY, 0xF) => payload.len() - payload.len() % BLOCK,
        (STATIC_KEY | DERIVED_KEY, blocks) => BLOCK * blocks,
        _ => 0,
    };
    let Some(blocks) = payload.get_mut(..length).filter(|_| length > 0) else { return Ok(0) };
    // In mode 5 a wildcard would change one byte of the first record, and nothing would show it.
    let asked = asked.filter(|asked| match mode {
        DERIVED_KEY => !asked.id.has_wildcard(),
        _ => !asked.has_wildcard(),
    });
    let (key, sender) = (key.cipher()?, header.address().or(asked).ok_or(SecurityError::NoAddress)?);
    let is_authentic = if mode == DERIVED_KEY {
        let authentication = authentication.ok_or(SecurityError::NoMac)?;
        let [cipher, mac] = key.derive(authentication.counter().ok_or(SecurityError::NoMac)?, sender.id);
        cipher.decrypt([0; BLOCK], blocks);
        authentication.verify(&mac)?
    } else {
        key.decrypt(initial_vector(sender, header.access_number.unwrap_or(0)), blocks);
        true
    };
    // A wrong key spoils the MAC too. Only the plain text tells it from a changed message.
    match (blocks.starts_with(&DECRYPTED), is_authentic) {
        (true, true) => Ok(length),
        (true, false) => Err(SecurityError::BadMac),
        (false, _) => Err(SecurityError::WrongKey),
    }
}

/// The address with the maker first, as on the radio, then the access number.
fn initial_vector(sender: SecondaryAddress, access_number: u8) -> [u8; BLOCK] {
    let mut vector = [access_number; BLOCK];
    vector.iter_mut().zip(super::radio::link_address(sender)).for_each(|(byte, own)| *byte = own);
    vector
}

/// Whether a changed header would change what `frame` decrypts to.
pub(crate) fn depends_on_header(frame: &LongFrame) -> bool {
    super::Telegram::parse(frame).is_err_and(|error| matches!(error, super::TelegramError::Encrypted { .. }))
}

/// The meter's side: a plain reply with the long header, encrypted. With a `counter`, that is in mode 7.
pub(crate) fn encrypt(frame: &LongFrame, key: &AesKey, counter: Option<u32>) -> Option<LongFrame> {
    let (&[address @ .., access_number, status, _, _], records) = frame.data.split_first_chunk::<12>()?;
    let (key, sender) = (key.cipher().ok()?, SecondaryAddress::from_wire(address));
    // Fillers go first, as a maker's block or the mark for more telegrams must stay last.
    let length = (records.len() + DECRYPTED.len()).next_multiple_of(BLOCK);
    let mut blocks = [&vec![FILLER; length - records.len()], records].concat();
    let head = [&address[..], &[access_number, status, u8::try_from(length).ok()?]].concat();
    let (control, address) = (frame.control, frame.address);
    let Some(counter) = counter.map(u32::to_le_bytes) else {
        key.encrypt(initial_vector(sender, access_number), &mut blocks);
        return Some(LongFrame {
            control,
            address,
            ci: frame.ci,
            data: [head, vec![STATIC_KEY], blocks].concat(),
        });
    };
    let [cipher, mac] = key.derive(counter, sender.id);
    cipher.encrypt([0; BLOCK], &mut blocks);
    let message = [vec![frame.ci], head, vec![DERIVED_KEY, 0x10], blocks].concat();
    Some(LongFrame {
        control,
        address,
        ci: Authentication::CI,
        data: Authentication::seal(&message, counter, &mac),
    })
}
