//! An AS's public-key pairs: Ed25519 to sign, X25519 to agree on channel keys.

use core::fmt;

use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use fair_wire::Asn;
use x25519_dalek::StaticSecret;
use zeroize::Zeroizing;

use crate::{Digest, Label, MacKey};

/// An Ed25519 signature.
pub type Signature = [u8; 64];

/// The public halves of [`SecretKeys`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PublicKeys {
    /// The Ed25519 key.
    pub signing: [u8; 32],
    /// The X25519 key.
    pub exchange: [u8; 32],
}

impl PublicKeys {
    /// Whether `signature` is this key's on `digest`. Weak keys and malleable signatures fail.
    pub fn signed(&self, digest: &Digest, signature: &Signature) -> bool {
        VerifyingKey::from_bytes(&self.signing)
            .and_then(|key| key.verify_strict(&digest.0, &signature.into()))
            .is_ok()
    }
}

/// The secret keys of one identity.
#[derive(Clone)]
pub struct SecretKeys {
    signing: SigningKey,
    exchange: StaticSecret,
    public: PublicKeys,
}

impl SecretKeys {
    /// Derives both keys from 32 random bytes.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let derive = |label: Label| Zeroizing::new(label.hash(&[seed]).0);
        let signing = SigningKey::from_bytes(&derive(Label::SigningKey));
        let exchange = StaticSecret::from(*derive(Label::ExchangeKey));
        let public = PublicKeys {
            signing: signing.verifying_key().to_bytes(),
            exchange: x25519_dalek::PublicKey::from(&exchange).to_bytes(),
        };
        Self { signing, exchange, public }
    }

    /// The public keys.
    pub fn public(&self) -> PublicKeys {
        self.public
    }

    /// Signs a hash.
    pub fn sign(&self, digest: &Digest) -> Signature {
        self.signing.sign(&digest.0).to_bytes()
    }

    /// The paper's K_SD, given the other end's X25519 key. `None` if that key is one of the few
    /// that would let anyone compute it.
    pub fn channel_key(&self, peer: &[u8; 32], source: Asn, destination: Asn) -> Option<MacKey> {
        let shared = self.exchange.diffie_hellman(&(*peer).into());
        let (source, destination) = (source.0.to_be_bytes(), destination.0.to_be_bytes());
        shared.was_contributory().then(|| {
            MacKey::derived(Label::ChannelKey.hash(&[shared.as_bytes(), &source, &destination]))
        })
    }
}

impl fmt::Debug for SecretKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SecretKeys").field("public", &self.public).finish_non_exhaustive()
    }
}
