//! Tokens to a tree, by precedence climbing.

use super::lexer::{self, Token};
use super::{Fault, Syntax, Tree};

/// From the loosest binding to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["implies"],
    &["or", "xor"],
    &["and"],
    &["in", "contains"],
    &["=", "~", "!=", "!~"],
    &["<=", "<", ">", ">="],
    &["|"],
    &["is", "as"],
    &["+", "-", "&"],
    &["*", "/", "div", "mod"],
];

const CALENDAR: [&str; 8] = [
    "year",
    "month",
    "week",
    "day",
    "hour",
    "minute",
    "second",
    "millisecond",
];

/// Bounds the recursion of every later pass, and of the Rust compiler.
const TALLEST: usize = 120;

pub fn parse(source: &str) -> Result<Tree, Fault> {
    let mut parser = Parser {
        tokens: lexer::tokens(source)?,
        next: 0,
        depth: 0,
    };
    let tree = parser.expression(0)?;
    if *parser.peek() == Token::End {
        Ok(tree)
    } else {
        Err(parser.unexpected("an operator"))
    }
}

struct Parser {
    /// Ends in [`Token::End`], which is never passed.
    tokens: Vec<(Token, usize)>,
    next: usize,
    depth: usize,
}

fn too_deep(offset: usize) -> Fault {
    Fault::new(
        offset,
        format!("the expression nests deeper than the limit of {TALLEST}"),
    )
}

fn tree(node: Syntax, offset: usize) -> Result<Tree, Fault> {
    let mut tree = Tree {
        node,
        offset,
        height: 0,
    };
    tree.height = tree
        .children()
        .iter()
        .map(|child| child.height + 1)
        .max()
        .unwrap_or(0);
    if tree.height > TALLEST {
        Err(too_deep(offset))
    } else {
        Ok(tree)
    }
}

impl Parser {
    fn peek(&self) -> &Token {
        &self.tokens[self.next].0
    }

    fn offset(&self) -> usize {
        self.tokens[self.next].1
    }

    fn take(&mut self) -> Token {
        let token = self.peek().clone();
        self.next += usize::from(token != Token::End);
        token
    }

    fn eat(&mut self, symbol: &'static str) -> bool {
        let found = *self.peek() == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    fn unexpected(&self, wanted: &str) -> Fault {
        let ended = if *self.peek() == Token::End {
            ", but the expression ends"
        } else {
            ""
        };
        Fault::new(self.offset(), format!("expected {wanted}{ended}"))
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), Fault> {
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{symbol}`")))
        }
    }

    fn name(&mut self) -> Result<String, Fault> {
        let (Token::Word(name) | Token::Quoted(name)) = self.peek().clone() else {
            return Err(self.unexpected("a name"));
        };
        self.next += 1;
        Ok(name)
    }

    fn operator(&self) -> Option<(usize, &'static str)> {
        let text = match self.peek() {
            Token::Word(word) => word.as_str(),
            Token::Symbol(symbol) => symbol,
            _ => return None,
        };
        LEVELS.iter().enumerate().find_map(|(level, operators)| {
            Some((
                level,
                *operators.iter().find(|operator| **operator == text)?,
            ))
        })
    }

    fn expression(&mut self, loosest: usize) -> Result<Tree, Fault> {
        self.depth += 1;
        if self.depth > TALLEST {
            return Err(too_deep(self.offset()));
        }
        let offset = self.offset();
        let mut left = match ["+", "-"].into_iter().find(|sign| self.eat(sign)) {
            Some(sign) => tree(
                Syntax::Unary(sign, Box::new(self.expression(LEVELS.len())?)),
                offset,
            )?,
            None => self.path()?,
        };
        while let Some((level, operator)) = self.operator().filter(|(level, _)| *level >= loosest) {
            let offset = self.offset();
            self.next += 1;
            left = match operator {
                "is" | "as" => tree(
                    Syntax::Call(
                        Some(Box::new(left)),
                        operator.to_owned(),
                        vec![self.qualified()?],
                    ),
                    offset,
                )?,
                _ => tree(
                    Syntax::Binary(
                        Box::new(left),
                        operator,
                        Box::new(self.expression(level + 1)?),
                    ),
                    offset,
                )?,
            };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn qualified(&mut self) -> Result<Tree, Fault> {
        let offset = self.offset();
        let first = tree(Syntax::Member(None, self.name()?), offset)?;
        if self.eat(".") {
            tree(Syntax::Member(Some(Box::new(first)), self.name()?), offset)
        } else {
            Ok(first)
        }
    }

    fn path(&mut self) -> Result<Tree, Fault> {
        let mut subject = self.term()?;
        loop {
            let offset = self.offset();
            if self.eat(".") {
                subject = self.invocation(Some(Box::new(subject)))?;
            } else if self.eat("[") {
                subject = tree(
                    Syntax::Index(Box::new(subject), Box::new(self.expression(0)?)),
                    offset,
                )?;
                self.expect("]")?;
            } else {
                return Ok(subject);
            }
        }
    }

    fn invocation(&mut self, subject: Option<Box<Tree>>) -> Result<Tree, Fault> {
        let offset = self.offset();
        let name = self.name()?;
        if !self.eat("(") {
            return tree(Syntax::Member(subject, name), offset);
        }
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.unexpected("`,` or `)`"));
            }
            arguments.push(self.expression(0)?);
        }
        tree(Syntax::Call(subject, name, arguments), offset)
    }

    fn term(&mut self) -> Result<Tree, Fault> {
        let start = self.next;
        let offset = self.offset();
        let node = match self.take() {
            Token::Symbol("(") => {
                let inner = self.expression(0)?;
                return self.expect(")").map(|()| inner);
            }
            Token::Symbol("{") => self.expect("}").map(|()| Syntax::Empty)?,
            Token::Symbol("%") => match self.take() {
                Token::Word(name) | Token::Quoted(name) | Token::Text(name) => {
                    Syntax::Variable(name)
                }
                _ => return Err(Fault::new(offset, "expected a variable's name after `%`")),
            },
            Token::Word(word) if word == "true" || word == "false" => {
                Syntax::Boolean(word == "true")
            }
            Token::Text(text) => Syntax::Text(text),
            Token::Temporal(text) => Syntax::Temporal(text),
            Token::Special(name) => Syntax::Special(name),
            Token::Number(digits) => {
                let is_calendar =
                    |word: &str| CALENDAR.contains(&word.strip_suffix('s').unwrap_or(word));
                let unit = match self.peek() {
                    Token::Text(unit) => Some(unit.clone()),
                    Token::Word(word) if is_calendar(word) => Some(word.clone()),
                    _ => None,
                };
                self.next += usize::from(unit.is_some());
                unit.map_or(Syntax::Number(digits.clone()), |unit| {
                    Syntax::Quantity(digits, unit)
                })
            }
            other => {
                self.next = start;
                return if matches!(other, Token::Word(_) | Token::Quoted(_)) {
                    self.invocation(None)
                } else {
                    Err(self.unexpected("a value"))
                };
            }
        };
        tree(node, offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mutated_expressions_never_panic() {
        let seed = "a.where(b = 'x\\u00e9' and -1.5 'mg' < @2020-01-01T10:00:00.5+01:00)[0] is FHIR.`c` /* é */ | %d.e($this)";
        assert!(parse(seed).is_ok());
        let mut random = fastrand::Rng::with_seed(7);
        let letters = Vec::from_iter(seed.chars());
        let mut refused = 0;
        let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
        let start = std::time::Instant::now();
        let mut rounds = 0;
        while rounds < 20_000 || start.elapsed().as_secs() < seconds {
            rounds += 1;
            let mut text = letters.clone();
            for _ in 0..random.usize(1..6) {
                let at = random.usize(..text.len());
                if random.bool() {
                    text[at] = letters[random.usize(..letters.len())]
                } else {
                    text.drain(at..text.len().min(at + 3));
                }
            }
            refused += usize::from(parse(&String::from_iter(text)).is_err());
        }
        assert!((1..rounds).contains(&refused));
    }

    fn bracketed(tree: &Tree) -> String {
        match &tree.node {
            Syntax::Binary(left, operator, right) => {
                format!("({} {operator} {})", bracketed(left), bracketed(right))
            }
            Syntax::Unary(operator, operand) => format!("({operator}{})", bracketed(operand)),
            _ => tree.type_name().unwrap(),
        }
    }

    #[test]
    fn operators_bind_as_the_specification_orders_them() {
        for (source, expected) in [
            ("a or b and c implies d", "((a or (b and c)) implies d)"),
            ("a - b - c * d", "((a - b) - (c * d))"),
            ("a | b = c in d", "(((a | b) = c) in d)"),
            ("-a.b < c /* said */ + `div`", "((-a.b) < (c + div))"),
        ] {
            assert_eq!(bracketed(&parse(source).unwrap()), expected);
        }
        assert_eq!(parse("a and )").unwrap_err().offset, 6);
    }

    #[test]
    fn deep_expressions_are_refused() {
        for source in [
            "(".repeat(100_000),
            "-".repeat(100_000),
            format!("a{}", ".a".repeat(100_000)),
            format!("1{}", "+1".repeat(100_000)),
        ] {
            assert!(parse(&source).unwrap_err().message.contains("limit"));
        }
    }
}
