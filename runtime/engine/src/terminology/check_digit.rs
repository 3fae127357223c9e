//! The check digits of SNOMED CT and LOINC, which show a mistyped code without a release.

use super::{LOINC, SNOMED_CT};

fn are_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Verhoeff's scheme, which multiplies the digits as symmetries of a pentagon.
fn passes_verhoeff(digits: &str) -> bool {
    const PERMUTATION: [u8; 10] = [1, 5, 7, 6, 2, 8, 3, 0, 9, 4];

    // The digits below five are rotations, and the others reflections.
    let multiply = |left: u8, right: u8| match (left < 5, right < 5) {
        (true, true) => (left + right) % 5,
        (true, false) => (left + right) % 5 + 5,
        (false, true) => (left - right) % 5 + 5,
        (false, false) => (left + 5 - right) % 5,
    };
    let permuted = digits.bytes().rev().enumerate().map(|(position, byte)| {
        (0..position % 8).fold(byte - b'0', |digit, _| PERMUTATION[usize::from(digit)])
    });
    permuted.fold(0, multiply) == 0
}

/// Luhn's scheme, which doubles every second digit from the right.
fn passes_luhn(digits: impl DoubleEndedIterator<Item = u8>) -> bool {
    let weighted = digits.rev().enumerate().map(|(position, byte)| {
        let digit = usize::from(byte - b'0') << (position % 2);
        digit / 10 + digit % 10
    });
    weighted.sum::<usize>() % 10 == 0
}

fn has_form_of_snomed(code: &str) -> bool {
    (6..=18).contains(&code.len()) && are_digits(code)
}

/// The two digits before the check digit, which say what kind of thing a code identifies and who issued it. `None` if
/// it is no identifier of SNOMED CT.
pub fn snomed_partition(code: &str) -> Option<&str> {
    let is_sound = has_form_of_snomed(code) && passes_verhoeff(code);
    let partition = is_sound.then(|| &code[code.len() - 3..code.len() - 1]);
    partition.filter(|digits| matches!(*digits, "00" | "01" | "02" | "10" | "11" | "12"))
}

/// Whether a code has the form that ends in a check digit, and the wrong one.
pub fn is_wrong(system: &str, code: &str) -> bool {
    match system {
        SNOMED_CT => has_form_of_snomed(code) && !passes_verhoeff(code),
        LOINC => code.split_once('-').is_some_and(|(number, check)| {
            are_digits(number)
                && are_digits(check)
                && check.len() == 1
                && !passes_luhn(number.bytes().chain(check.bytes()))
        }),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_one_last_digit_is_right() {
        for (system, code) in [
            (SNOMED_CT, "22298006"),
            (SNOMED_CT, "116680003"),
            (SNOMED_CT, "731000124108"),
            (SNOMED_CT, "900000000000207008"),
            (LOINC, "1-8"),
            (LOINC, "8867-4"),
            (LOINC, "11506-3"),
            (LOINC, "100007-4"),
        ] {
            let candidates = (0..10).map(|digit| format!("{}{digit}", &code[..code.len() - 1]));
            let right = candidates.filter(|candidate| !is_wrong(system, candidate));
            assert_eq!(Vec::from_iter(right), [code]);
        }
    }

    #[test]
    fn a_code_of_another_form_has_no_check_digit() {
        assert!(!is_wrong(SNOMED_CT, "22298006:363698007=80891009"));
        assert!(!is_wrong(LOINC, "LA6576-8") && !is_wrong(LOINC, "88674"));
    }
}
