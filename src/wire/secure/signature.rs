//! NXP's originality signatures: ECDSA over the UID itself, with no hash.

use crypto_bigint::modular::{FixedMontyForm, FixedMontyParams};
use crypto_bigint::{Odd, U256};

use crate::error::{Result, check_range, invalid};
use crate::wire::hex;

/// A curve with a = -3. Each number is in hex, at the curve's full length.
struct Curve {
    prime: &'static str,
    order: &'static str,
    generator: [&'static str; 2],
}

/// secp128r1, P-192 and P-224.
const CURVES: [Curve; 3] = [
    Curve {
        prime: "FFFFFFFDFFFFFFFFFFFFFFFFFFFFFFFF",
        order: "FFFFFFFE0000000075A30D1B9038A115",
        generator: ["161FF7528B899B2D0C28607CA52C5B86", "CF5AC8395BAFEB13C02DA292DDED7A83"],
    },
    Curve {
        prime: "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEFFFFFFFFFFFFFFFF",
        order: "FFFFFFFFFFFFFFFFFFFFFFFF99DEF836146BC9B1B4D22831",
        generator: [
            "188DA80EB03090F67CBF20EB43A18800F4FF0AFD82FF1012",
            "07192B95FFC8DA78631011ED6B24CDD573F977A11E794811",
        ],
    },
    Curve {
        prime: "FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF000000000000000000000001",
        order: "FFFFFFFFFFFFFFFFFFFFFFFFFFFF16A2E0B8F03E13DD29455C5C2A3D",
        generator: [
            "B70E0CBD6BB4BF7F321390B94A03C1D356C21122343280D6115C1D21",
            "BD376388B5F723FB4C22DFE6CD4375A05A07476444D5819985007E34",
        ],
    },
];

/// NXP's public keys. A chip does not always use the one of its own product.
const KEYS: &[(&str, [&str; 2])] = &[
    ("NTAG21x", ["494E1A386D3D3CFE3DC10E5DE68A499B", "1C202DB5B132393E89ED19FE5BE8BC61"]),
    (
        "MIFARE Ultralight EV1",
        ["90933BDCD6E99B4E255E3DA55389A827", "564E11718E017292FAF23226A96614B8"],
    ),
    ("ICODE", ["8878A2A2D3EEC336B4F261A082BD71F9", "BE11C4E2E896648B32EFA59CEA6E59F0"]),
    (
        "MIFARE Ultralight AES",
        [
            "53BF8C49B7BD9FE3207A91513B9C1D238ECAB07186B77210",
            "4AB535F7D3AE63CF7C7F3DD0D169DA3E99E43C6399621A86",
        ],
    ),
    (
        "NTAG 424 DNA",
        [
            "8A9B380AF2EE1B98DC417FECC263F8449C7625CECE82D9B916C992DA",
            "209D68422B81EC20B65A66B5102A61596AF3379200599316A00A1410",
        ],
    ),
    (
        "NTAG 413 DNA",
        [
            "BB5D514F7050025C7D0F397310360EEC91EAF792E96FC7E0F496CB4E",
            "669D414F877B7B27901FE67C2E3B33CD39D1C797715189AC951C2ADD",
        ],
    ),
    (
        "MIFARE DESFire EV2",
        [
            "B304DC4C615F5326FE9383DDEC9AA892DF3A57FA7FFB3276192BC0EA",
            "A252ED45A865E3B093A3D0DCE5BE29E92F1392CE7DE321E3E5C52B3A",
        ],
    ),
    (
        "MIFARE DESFire EV2 XL",
        [
            "CD5D45E50B1502F0BA4656FF37669597E7E183251150F9574CC8DA56",
            "BF01C7ABE019E29FEA48F9CE22C3EA4029A765E1BC95A89543BAD1BC",
        ],
    ),
    (
        "MIFARE DESFire EV3",
        [
            "1DB46C145D0A36539C6544BD6D9B0AA62FF91EC48CBC6ABAE36E0089",
            "A46F0D08C8A715EA40A63313B92E90DDC1730230E0458A33276FB743",
        ],
    ),
    (
        "MIFARE DESFire Light",
        [
            "0E98E117AAA36457F43173DC920A8757267F44CE4EC5ADD3C5407557",
            "1AEBBF7B942A9774A1D94AD02572427E5AE0A2DD36591B1FB34FCF3D",
        ],
    ),
];

/// The product whose key NXP signed `uid` with, or `None` if `signature` is not genuine.
///
/// A genuine signature shows that NXP once made a chip with this UID. Anyone can read it and put it
/// on a copy, so it does not show that this chip is that one.
///
/// ```
/// let signer = nearwire::keys::signer(&[4, 1, 2, 3, 4, 5, 6], &[0x55; 32])?;
/// assert_eq!(signer, None);
/// # Ok::<(), nearwire::Error>(())
/// ```
pub fn signer(uid: &[u8], signature: &[u8]) -> Result<Option<&'static str>> {
    check_range("the length of a UID", uid.len(), 4..=10)?;
    let Some(curve) = CURVES.iter().find(|curve| curve.prime.len() == signature.len()) else {
        let problem = format!("a signature has 32, 48 or 56 bytes, not {}", signature.len());
        return Err(invalid(problem));
    };
    let mut keys = KEYS.iter().filter(|(_, [x, _])| x.len() == curve.prime.len());
    Ok(keys.find(|key| curve.verifies(key.1, uid, signature) == Some(true)).map(|key| key.0))
}

type Residue = FixedMontyForm<{ U256::LIMBS }>;

fn number(bytes: &[u8]) -> U256 {
    U256::from_be_slice(&[&vec![0; U256::BYTES - bytes.len()], bytes].concat())
}

fn constant(digits: &str) -> U256 {
    number(&hex::decode(digits).unwrap_or_default())
}

impl Curve {
    fn verifies(&self, key: [&str; 2], uid: &[u8], signature: &[u8]) -> Option<bool> {
        let modulus =
            |digits| Odd::new(constant(digits)).into_option().map(FixedMontyParams::new_vartime);
        let (field, scalars) = (modulus(self.prime)?, modulus(self.order)?);
        let (r, s) = signature.split_at(signature.len() / 2);
        let (r, s) = (number(r), number(s));
        if [r, s].iter().any(|it| *it == U256::ZERO || *it >= constant(self.order)) {
            return None;
        }
        let inverse = Residue::new(&s, &scalars).invert_vartime().into_option()?;
        let factors = [number(uid), r].map(|it| (Residue::new(&it, &scalars) * inverse).retrieve());
        let points = [self.generator, key].map(|point| {
            let [x, y] = point.map(|digits| Residue::new(&constant(digits), &field));
            Point { x, y, z: Residue::one(&field) }
        });
        let mut sum = None;
        for bit in (0..4 * self.prime.len() as u32).rev() {
            sum = sum.map(Point::doubled);
            for (_, &point) in factors.iter().zip(&points).filter(|it| it.0.bit_vartime(bit)) {
                sum = sum.map_or(Some(point), |sum| sum.plus_affine(point));
            }
        }
        let Point { x, z, .. } = sum?;
        let x = x * z.square().invert_vartime().into_option()?;
        Some(Residue::new(&x.retrieve(), &scalars).retrieve() == r)
    }
}

/// In Jacobian coordinates. The point at infinity is `None`.
#[derive(Clone, Copy)]
struct Point {
    x: Residue,
    y: Residue,
    z: Residue,
}

impl Point {
    fn doubled(self) -> Self {
        let Self { x, y, z } = self;
        let (y2, z2) = (y.square(), z.square());
        let third = (x - z2) * (x + z2);
        let (slope, s) = (third.double() + third, (x * y2).double().double());
        let x = slope.square() - s.double();
        Self { x, y: slope * (s - x) - y2.square().double().double().double(), z: (y * z).double() }
    }

    /// `other` has a z of 1.
    fn plus_affine(self, other: Self) -> Option<Self> {
        let Self { x, y, z } = self;
        let z2 = z.square();
        let (run, rise) = (other.x * z2 - x, other.y * z2 * z - y);
        if run.retrieve() == U256::ZERO {
            return (rise.retrieve() == U256::ZERO).then(|| self.doubled());
        }
        let (run3, scaled) = (run.square() * run, x * run.square());
        let x = rise.square() - run3 - scaled.double();
        Some(Self { x, y: rise * (scaled - x) - y * run3, z: z * run })
    }
}
