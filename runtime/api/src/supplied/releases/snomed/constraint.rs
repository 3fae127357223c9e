//! The syntax of the Expression Constraint Language, in its brief form.

use std::ops::RangeInclusive;

const DEEPEST: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Direction {
    Down,
    Up,
}

/// An operator such as `<<`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reach {
    pub direction: Direction,
    pub includes_self: bool,
    pub is_one_step: bool,
}

#[derive(Debug, PartialEq)]
pub(super) enum Constraint<'t> {
    Concept(&'t str),
    Any,
    MembersOf(Box<Self>),
    Relatives(Reach, Box<Self>),
    And(Vec<Self>),
    Or(Vec<Self>),
    Minus(Box<[Self; 2]>),
    Refined(Box<Self>, Box<Refinement<Self>>),
}

/// What a concept's relationships must be like. `Set` stands for the concepts that a name or a value may be.
#[derive(Debug, PartialEq)]
pub(super) enum Refinement<Set> {
    Attribute {
        count: RangeInclusive<usize>,
        name: Set,
        is_equal: bool,
        value: Set,
    },
    /// How many groups must meet the refinement by themselves.
    Group(RangeInclusive<usize>, Box<Self>),
    And(Vec<Self>),
    Or(Vec<Self>),
}

#[derive(Clone, Copy, PartialEq)]
enum Connective {
    And,
    Or,
    Minus,
}

/// The longer of two that start alike comes first.
const SYMBOLS: [&str; 21] = [
    "<<!", ">>!", "<<", ">>", "<!", ">!", "!=", "..", "<", ">", "^", "*", "(", ")", "{", "}", "[",
    "]", ":", "=", ",",
];

/// Symbols, numbers and words. Terms and comments mean nothing, and are left out.
fn tokens(mut text: &str) -> Result<Vec<&str>, String> {
    let mut tokens = Vec::new();
    loop {
        text = text.trim_start();
        let Some(first) = text.chars().next() else {
            return Ok(tokens);
        };
        let mut brackets = [("|", "|"), ("/*", "*/")].into_iter();
        if let Some((open, close)) = brackets.find(|(open, _)| text.starts_with(open)) {
            let closed = text[open.len()..].split_once(close);
            (_, text) = closed.ok_or(format!("a constraint has `{open}` without its `{close}`"))?;
            continue;
        }
        let run = |is_alike: fn(&u8) -> bool| text.bytes().take_while(is_alike).count();
        let length = match SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
            Some(symbol) => symbol.len(),
            None if first.is_ascii_digit() => run(u8::is_ascii_digit),
            None if first.is_ascii_alphabetic() => run(u8::is_ascii_alphabetic),
            None => first.len_utf8(),
        };
        let (token, rest) = text.split_at(length);
        tokens.push(token);
        text = rest;
    }
}

pub(super) fn parse(text: &str) -> Result<Constraint<'_>, String> {
    let mut parser = Parser {
        tokens: &tokens(text)?,
        depth: 0,
    };
    let constraint = parser.constraint()?;
    match parser.tokens {
        [] => Ok(constraint),
        _ => Err(parser.unexpected()),
    }
}

struct Parser<'p, 't> {
    /// Those that are left.
    tokens: &'p [&'t str],
    depth: usize,
}

impl<'t> Parser<'_, 't> {
    fn unexpected(&self) -> String {
        match self.tokens.first() {
            Some(token) => format!("`{token}` in a constraint is not understood"),
            None => "a constraint ends too early".to_owned(),
        }
    }

    /// Takes the next token, if `meaning` has one for it.
    fn take<T>(&mut self, meaning: impl FnOnce(&'t str) -> Option<T>) -> Option<T> {
        let (first, rest) = self.tokens.split_first()?;
        let meant = meaning(first)?;
        self.tokens = rest;
        Some(meant)
    }

    fn eat(&mut self, wanted: &str) -> bool {
        self.take(|token| (token == wanted).then_some(())).is_some()
    }

    fn expect(&mut self, wanted: &str) -> Result<(), String> {
        self.eat(wanted)
            .then_some(())
            .ok_or_else(|| self.unexpected())
    }

    /// What stands between an opening bracket, which has been taken, and `close`.
    fn until<T>(
        &mut self,
        close: &str,
        inner: fn(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err("a constraint is nested too deeply".to_owned());
        }
        let inner = inner(self)?;
        self.depth -= 1;
        self.expect(close).map(|()| inner)
    }

    /// The operands that follow `first`. The language has no precedence, so one connective joins them all.
    fn joined<T>(
        &mut self,
        first: T,
        operand: fn(&mut Self) -> Result<T, String>,
    ) -> Result<(Option<Connective>, Vec<T>), String> {
        let meaning = |token: &str| match token.to_ascii_uppercase().as_str() {
            "AND" | "," => Some(Connective::And),
            "OR" => Some(Connective::Or),
            "MINUS" => Some(Connective::Minus),
            _ => None,
        };
        let mut operands = vec![first];
        let mut connective = None;
        while let Some(next) = self.take(meaning) {
            if connective
                .replace(next)
                .is_some_and(|last| last != next || next == Connective::Minus)
            {
                return Err(
                    "a constraint joins its parts in several ways without brackets".to_owned(),
                );
            }
            operands.push(operand(self)?);
        }
        Ok((connective, operands))
    }

    fn constraint(&mut self) -> Result<Constraint<'t>, String> {
        let first = self.simple()?;
        if self.eat(":") {
            return Ok(Constraint::Refined(first.into(), self.refinement()?.into()));
        }
        let (connective, operands) = self.joined(first, Self::simple)?;
        Ok(match connective {
            Some(Connective::Minus) => {
                Constraint::Minus(operands.try_into().map_err(|_| self.unexpected())?)
            }
            Some(Connective::Or) => Constraint::Or(operands),
            Some(Connective::And) | None => Constraint::And(operands),
        })
    }

    fn simple(&mut self) -> Result<Constraint<'t>, String> {
        let reach = self.take(|token| {
            let direction = match token.as_bytes()[0] {
                b'<' => Direction::Down,
                b'>' => Direction::Up,
                _ => return None,
            };
            Some(Reach {
                direction,
                includes_self: token.trim_end_matches('!').len() == 2,
                is_one_step: token.ends_with('!'),
            })
        });
        let is_of_members = self.eat("^");
        let is_a_number = |token: &&str| token.as_bytes()[0].is_ascii_digit();
        let mut focus = if self.eat("(") {
            self.until(")", Self::constraint)?
        } else if self.eat("*") {
            Constraint::Any
        } else {
            let id = self.take(|token| Some(token).filter(is_a_number));
            Constraint::Concept(id.ok_or_else(|| self.unexpected())?)
        };
        if is_of_members {
            focus = Constraint::MembersOf(focus.into());
        }
        Ok(match reach {
            Some(reach) => Constraint::Relatives(reach, focus.into()),
            None => focus,
        })
    }

    fn refinement(&mut self) -> Result<Refinement<Constraint<'t>>, String> {
        let first = self.simple_refinement()?;
        match self.joined(first, Self::simple_refinement)? {
            (Some(Connective::Minus), _) => Err("`MINUS` cannot join attributes".to_owned()),
            (Some(Connective::Or), operands) => Ok(Refinement::Or(operands)),
            (Some(Connective::And) | None, operands) => Ok(Refinement::And(operands)),
        }
    }

    /// Whether the next token opens a bracket around refinements, and not around an attribute's name.
    fn is_at_bracketed_refinement(&self) -> bool {
        let mut depth = 0;
        let closing = self.tokens.iter().position(|token| {
            depth += i32::from(*token == "(") - i32::from(*token == ")");
            depth == 0
        });
        let after = closing.and_then(|closing| self.tokens.get(closing + 1));
        self.tokens.first() == Some(&"(") && !matches!(after, Some(&"=" | &"!="))
    }

    fn simple_refinement(&mut self) -> Result<Refinement<Constraint<'t>>, String> {
        if self.is_at_bracketed_refinement() && self.eat("(") {
            return self.until(")", Self::refinement);
        }
        let count = if self.eat("[") {
            self.until("]", Self::cardinality)?
        } else {
            1..=usize::MAX
        };
        if self.eat("{") {
            return Ok(Refinement::Group(
                count,
                self.until("}", Self::refinement)?.into(),
            ));
        }
        let name = self.simple()?;
        let is_equal = !self.eat("!=");
        if is_equal {
            self.expect("=")?;
        }
        let value = self.simple()?;
        Ok(Refinement::Attribute {
            count,
            name,
            is_equal,
            value,
        })
    }

    fn cardinality(&mut self) -> Result<RangeInclusive<usize>, String> {
        let least = self.take(|token| token.parse().ok());
        let least = least.ok_or_else(|| self.unexpected())?;
        self.expect("..")?;
        let most = self.take(|token| token.parse().ok().or((token == "*").then_some(usize::MAX)));
        Ok(least..=most.ok_or_else(|| self.unexpected())?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_comments_spaces_and_case_mean_nothing() {
        assert_eq!(
            parse("<< 1 |a (b), c| : { 2|x|=<3 and /* | */ [0..*] (4 or 5) != * }"),
            parse("<<1:{2=<3,[0..*](4 OR 5)!=*}")
        );
        assert!(parse("<<1:{2=<3,[0..*](4 OR 5)!=*}").is_ok());
    }

    #[test]
    fn what_is_not_understood_is_named() {
        for (text, expected) in [
            ("1 AND 2 OR 3", "several ways"),
            ("1 MINUS 2 MINUS 3", "several ways"),
            ("1 : 2 = 3 MINUS 4 = 5", "cannot join"),
            ("1 : R 2 = 3", "`R`"),
            ("1 : 2 >= #5", "`>`"),
            ("1 . 2", "`.`"),
            ("1 {{ term = \"é\" }}", "`{`"),
            ("descendantOf 1", "`descendantOf`"),
            ("(1", "ends too early"),
            ("1 |a", "without its `|`"),
            (&"(".repeat(1000), "too deeply"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(expected), "{text}: {error}");
        }
    }
}
