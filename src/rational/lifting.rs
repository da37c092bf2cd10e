//! Exact null vectors by p-adic lifting: J. D. Dixon, *Exact solution of linear equations using
//! p-adic expansions*, Numerische Mathematik 40 (1982).
//!
//! One factorization modulo a prime yields the solution digit by digit, so the long numbers of an
//! elimination never arise. A result is multiplied out before it is returned.

use num_bigint::{BigInt, Sign};
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

/// A sparse vector.
pub(crate) type Column = Vec<(usize, BigRational)>;

/// The modulus. It is a Mersenne prime, so a product is reduced by a shift and a sum.
const PRIME: u64 = (1 << 61) - 1;

/// Entries are cut into limbs of this many bits, so that 2²⁶ products with a digit fit an `i128`.
const LIMB: usize = 40;

#[inline]
fn multiply(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    let sum = (product as u64 & PRIME) + (product >> 61) as u64;
    if sum >= PRIME { sum - PRIME } else { sum }
}

/// vector −= factor·column.
fn subtract(factor: u64, column: &[(usize, u64)], vector: &mut [u64]) {
    if factor == 0 {
        return;
    }
    for &(i, entry) in column {
        let sum = vector[i] + PRIME - multiply(factor, entry);
        vector[i] = if sum >= PRIME { sum - PRIME } else { sum };
    }
}

/// By Fermat's little theorem.
fn inverse(a: u64) -> u64 {
    let bits = (0..61).rev().map(|bit| (PRIME - 2) >> bit & 1 == 1);
    bits.fold(1, |power, set| {
        multiply(multiply(power, power), if set { a } else { 1 })
    })
}

fn residue(value: &BigInt) -> u64 {
    value.mod_floor(&PRIME.into()).to_u64().unwrap_or(0)
}

/// One column of an LU factorization modulo the prime.
struct Pivot {
    column: usize,
    row: usize,
    inverse: u64,
    lower: Vec<(usize, u64)>,
    upper: Vec<(usize, u64)>,
}

/// Takes the pivots' columns out of `vector`, and returns how much of each.
fn eliminate(pivots: &[Pivot], vector: &mut [u64]) -> Vec<u64> {
    let share = |pivot: &Pivot| {
        let share = vector[pivot.row];
        subtract(share, &pivot.lower, vector);
        share
    };
    pivots.iter().map(share).collect()
}

fn nonzeros(vector: impl Iterator<Item = u64>) -> Vec<(usize, u64)> {
    vector.enumerate().filter(|entry| entry.1 != 0).collect()
}

fn factorize(
    rows: usize,
    columns: &[Vec<(usize, BigInt)>],
    go_on: &dyn Fn() -> bool,
) -> Option<Vec<Pivot>> {
    let mut crowding = vec![0usize; rows];
    for entry in columns.iter().flatten() {
        crowding[entry.0] += 1;
    }
    let mut pivots = Vec::new();
    for (column, entries) in columns.iter().enumerate() {
        if !go_on() {
            return None;
        }
        let mut vector = vec![0; rows];
        for (i, entry) in entries {
            vector[*i] = residue(entry);
            crowding[*i] -= 1;
        }
        let upper = nonzeros(eliminate(&pivots, &mut vector).into_iter());
        // The row that the fewest later columns touch causes the least fill.
        if let Some(row) = (0..rows)
            .filter(|&i| vector[i] != 0)
            .min_by_key(|&i| crowding[i])
        {
            let inverse = inverse(vector[row]);
            let lower = nonzeros(vector.into_iter().map(|entry| multiply(entry, inverse)));
            pivots.push(Pivot {
                column,
                row,
                inverse,
                lower,
                upper,
            });
        }
    }
    Some(pivots)
}

/// The denominator of the fraction, with both parts up to `limit`, that is `value` modulo `modulus`.
fn denominator(value: BigInt, modulus: &BigInt, limit: &BigInt) -> BigInt {
    let mut older = (modulus.clone(), BigInt::zero());
    let mut newer = (value, BigInt::one());
    while newer.0 > *limit {
        let (quotient, remainder) = older.0.div_rem(&newer.0);
        let next = (remainder, older.1 - quotient * &newer.1);
        older = std::mem::replace(&mut newer, next);
    }
    newer.1.abs()
}

/// Short fractions that have these residues: their numerators, and their common denominator.
fn reconstruct(residues: &[BigInt], modulus: &BigInt) -> Option<(Vec<BigInt>, BigInt)> {
    let limit = BigInt::one() << (modulus.bits() / 2 - 1);
    let mut common = BigInt::one();
    for value in residues {
        common *= denominator(value * &common % modulus, modulus, &limit);
        if common > limit {
            return None;
        }
    }
    let numerator = |value: &BigInt| {
        let numerator = value * &common % modulus;
        if &numerator << 1 > *modulus {
            numerator - modulus
        } else {
            numerator
        }
    };
    Some((residues.iter().map(numerator).collect(), common))
}

/// The pivots' columns by rows and limbs: entry `[i][l]` lists limb l of row i, with each pivot.
fn limbs(
    rows: usize,
    columns: &[Vec<(usize, BigInt)>],
    pivots: &[Pivot],
) -> Vec<Vec<Vec<(usize, i64)>>> {
    let mut limbs = vec![Vec::new(); rows];
    for (k, pivot) in pivots.iter().enumerate() {
        for (i, entry) in &columns[pivot.column] {
            let (sign, bytes) = entry.to_bytes_le();
            for (l, bytes) in bytes.chunks(LIMB / 8).enumerate() {
                let limb = bytes
                    .iter()
                    .rev()
                    .fold(0, |limb, &byte| limb << 8 | i64::from(byte));
                if limbs[*i].len() <= l {
                    limbs[*i].push(Vec::new());
                }
                limbs[*i][l].push((k, if sign == Sign::Minus { -limb } else { limb }));
            }
        }
    }
    limbs
}

fn common_denominator<'a>(values: impl Iterator<Item = &'a BigRational>) -> BigInt {
    values.fold(BigInt::one(), |common, value| {
        if common.is_multiple_of(value.denom()) {
            common
        } else {
            common.lcm(value.denom())
        }
    })
}

fn whole(value: &BigRational, denominator: &BigInt) -> BigInt {
    value.numer() * (denominator / value.denom())
}

fn combination(rows: usize, columns: &[Vec<(usize, BigInt)>], weights: &[BigInt]) -> Vec<BigInt> {
    let mut sum = vec![BigInt::zero(); rows];
    for (column, weight) in columns.iter().zip(weights).filter(|pair| !pair.1.is_zero()) {
        for (i, entry) in column.iter() {
            sum[*i] += entry * weight;
        }
    }
    sum
}

/// Weights with which the `columns` sum to zero, as numerators over one positive denominator.
///
/// A column that depends on those before it keeps its `guess`, and the others are solved for. So
/// independent columns all get zero. There is no result if `go_on` says no, or in the rare case
/// that the prime hides a column's independence.
pub(crate) fn null_vector(
    rows: usize,
    columns: &[&Column],
    guess: &[BigRational],
    go_on: &dyn Fn() -> bool,
) -> Option<(Vec<BigInt>, BigInt)> {
    // Leading columns that are ±1 in a row of their own take up whatever is left in that row.
    let mut places = vec![Some(0); rows];
    let mut unit_count = 0;
    for column in columns {
        match &column[..] {
            [(i, entry)] if entry.abs().is_one() && places[*i].is_some() => places[*i] = None,
            _ => break,
        }
        unit_count += 1;
    }
    let (units, others) = columns.split_at(unit_count);
    let mut count = 0;
    for place in places.iter_mut().flatten() {
        *place = count;
        count += 1;
    }
    let core = |column: &&Column| -> Column {
        column
            .iter()
            .filter_map(|(i, entry)| Some((places[*i]?, entry.clone())))
            .collect()
    };
    let cores: Vec<Column> = others.iter().map(core).collect();
    let (mut weights, mut denominator) = lift(count, &cores, &guess[units.len()..], go_on)?;
    let taken = |column: &&Column| -> BigInt {
        common_denominator(
            column
                .iter()
                .filter(|entry| places[entry.0].is_none())
                .map(|entry| &entry.1),
        )
    };
    let scale = others
        .iter()
        .map(taken)
        .fold(BigInt::one(), |common, own| common.lcm(&own));
    let mut left = vec![BigInt::zero(); rows];
    for (column, weight) in others.iter().zip(&weights).filter(|pair| !pair.1.is_zero()) {
        if !go_on() {
            return None;
        }
        for (i, entry) in column.iter().filter(|entry| places[entry.0].is_none()) {
            left[*i] += whole(entry, &scale) * weight;
        }
    }
    for whole in weights.iter_mut().chain([&mut denominator]) {
        *whole *= &scale;
    }
    let mut numerators = Vec::with_capacity(columns.len());
    for column in units {
        let (row, entry) = &column[0];
        numerators.push(-std::mem::take(&mut left[*row]) * entry.numer().signum());
    }
    numerators.extend(weights);
    Some((numerators, denominator))
}

/// [`null_vector`], with every column factorized.
fn lift(
    rows: usize,
    columns: &[Column],
    guess: &[BigRational],
    go_on: &dyn Fn() -> bool,
) -> Option<(Vec<BigInt>, BigInt)> {
    let scales: Vec<BigInt> = columns
        .iter()
        .map(|column| common_denominator(column.iter().map(|entry| &entry.1)))
        .collect();
    let cleared = |(column, scale): (&Column, &BigInt)| {
        column
            .iter()
            .map(|(i, entry)| (*i, whole(entry, scale)))
            .collect()
    };
    let columns: Vec<Vec<(usize, BigInt)>> = columns.iter().zip(&scales).map(cleared).collect();
    let pivots = factorize(rows, &columns, go_on)?;
    let mut kept: Vec<BigRational> = guess
        .iter()
        .zip(&scales)
        .map(|(guess, scale)| guess / scale)
        .collect();
    for pivot in pivots.iter() {
        kept[pivot.column].set_zero();
    }
    let unit = common_denominator(kept.iter());
    let kept: Vec<BigInt> = kept.iter().map(|weight| whole(weight, &unit)).collect();

    let limbs = limbs(rows, &columns, &pivots);
    let mut rest = combination(rows, &columns, &kept);
    let mut residues = vec![BigInt::zero(); pivots.len()];
    let mut modulus = BigInt::one();
    let mut due = 1;
    for count in 1usize.. {
        let mut vector: Vec<u64> = rest.iter().map(|entry| residue(&-entry)).collect();
        let mut digits = eliminate(&pivots, &mut vector);
        let is_in_span = vector.iter().all(|&entry| entry == 0);
        if !is_in_span || !go_on() {
            return None;
        }
        for (k, pivot) in pivots.iter().enumerate().rev() {
            digits[k] = multiply(digits[k], pivot.inverse);
            subtract(digits[k], &pivot.upper, &mut digits);
            residues[k] += &modulus * digits[k];
        }
        for (rest, limbs) in rest.iter_mut().zip(&limbs) {
            for (l, limb) in limbs.iter().enumerate() {
                let products = limb
                    .iter()
                    .map(|&(k, limb)| i128::from(limb) * i128::from(digits[k]));
                *rest += BigInt::from(products.sum::<i128>()) << (LIMB * l);
            }
            *rest /= PRIME;
        }
        modulus *= PRIME;
        if count < due {
            continue;
        }
        due += due.div_ceil(2);
        let Some((numerators, common)) = reconstruct(&residues, &modulus) else {
            continue;
        };
        let mut weights: Vec<BigInt> = kept.iter().map(|weight| weight * &common).collect();
        for (pivot, weight) in pivots.iter().zip(numerators) {
            weights[pivot.column] = weight;
        }
        if combination(rows, &columns, &weights)
            .iter()
            .all(Zero::is_zero)
        {
            let weights = weights
                .into_iter()
                .zip(scales)
                .map(|(weight, scale)| weight * scale);
            return Some((weights.collect(), common * unit));
        }
    }
    None
}
