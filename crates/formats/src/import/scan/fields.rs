//! What a line of a tool's output can give.

use std::rc::Rc;

use crate::import::log;
use crate::limits;
use crate::rate::RateUnit;

macro_rules! fields {
    ($($(#[$doc:meta])* $field:ident = $name:literal: $kind:ident,)*) => {
        /// A fact or a figure, which patterns name in braces.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(in crate::import) enum Field {
            $($(#[$doc])* $field,)*
        }

        impl Field {
            pub(super) fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$field),)*
                    _ => None,
                }
            }

            fn kind(self) -> Kind {
                match self {
                    $(Self::$field => Kind::$kind,)*
                }
            }
        }
    };
}

fields! {
    Host = "host": Word,
    Processor = "processor": Word,
    /// An accelerator that ran the kernels.
    Device = "device": Word,
    /// The tool's command line.
    Arguments = "arguments": Word,
    /// The part of a suite or of a program that the figures are of.
    Scope = "scope": Word,
    /// Marks a line that sums up a table above it.
    Summary = "summary": Word,
    /// Marks figures that cover only some of the memory's channels.
    Channels = "channels": Word,

    Kernel = "kernel": Word,
    Threads = "threads": Count,
    Ranks = "ranks": Count,
    /// The pointer chase that ran beside the kernel, and its threads.
    Chase = "chase": Word,
    Chasers = "chasers": Count,

    /// All arrays together. Without a unit it is in bytes.
    Size = "size": Number,
    SizeUnit = "size_unit": Word,
    /// One thread's data, with its unit if that is not bytes.
    Buffer = "buffer": Word,
    /// The length of one array.
    Elements = "elements": Count,
    ElementBytes = "element_bytes": Count,
    Stride = "stride": Count,
    LoadBytes = "load_bytes": Number,
    StoreBytes = "store_bytes": Number,

    Unit = "unit": RateUnit,
    Rate = "rate": Number,
    ReadRate = "read": Number,
    WriteRate = "write": Number,
    Mflops = "mflops": Number,
    Latency = "latency": Number,
    Delay = "delay": Count,
    Seconds = "seconds": Number,

    /// A matrix's row, its columns and the cells of that row.
    Node = "node": Count,
    MemoryNodes = "memory_nodes": Count,
    Cells = "cells": Cell,
}

/// The words that a field takes.
enum Kind {
    Word,
    Count,
    Number,
    Cell,
    RateUnit,
}

/// A number, or the dash of an empty cell.
pub(super) fn is_cell(word: &str) -> bool {
    word == "-" || is_number(word)
}

fn is_number(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit() || c == '.') && log::number(word).is_some()
}

impl Field {
    pub(super) fn takes(self, word: &str) -> bool {
        match self.kind() {
            Kind::Word => !word.is_empty(),
            Kind::Count => is_number(word) && log::count(word).is_some(),
            Kind::Number => is_number(word),
            Kind::Cell => is_cell(word),
            Kind::RateUnit => word.len() < 32 && RateUnit::in_title(word).is_some(),
        }
    }
}

/// The fields that are known, each with its words.
#[derive(Debug, Clone, Default)]
pub(in crate::import) struct Fields<'a>(Vec<(Field, Rc<[&'a str]>)>);

impl<'a> Fields<'a> {
    pub(super) fn set(&mut self, field: Field, words: Rc<[&'a str]>) {
        self.retain(|known| known != field);
        self.0.push((field, words));
    }

    pub(super) fn retain(&mut self, keep: impl Fn(Field) -> bool) {
        self.0.retain(|&(field, _)| keep(field));
    }

    /// Takes the fields of `newer` in place of its own.
    pub(super) fn update(&mut self, newer: &Self) {
        for (field, words) in &newer.0 {
            self.set(*field, words.clone());
        }
    }

    /// Takes the fields of `other` that it lacks, and tells whether there were any.
    pub(super) fn fill(&mut self, other: &Self) -> bool {
        let before = self.0.len();
        for (field, words) in &other.0 {
            if !self.has(*field) {
                self.0.push((*field, words.clone()));
            }
        }
        self.0.len() > before
    }

    pub(in crate::import) fn words(&self, field: Field) -> &[&'a str] {
        self.0.iter().find(|(known, _)| *known == field).map_or(&[], |(_, words)| words)
    }

    pub(in crate::import) fn has(&self, field: Field) -> bool {
        self.word(field).is_some()
    }

    pub(in crate::import) fn word(&self, field: Field) -> Option<&'a str> {
        self.words(field).first().copied()
    }

    pub(in crate::import) fn number(&self, field: Field) -> Option<f64> {
        log::number(self.word(field)?)
    }

    pub(in crate::import) fn numbers(&self, field: Field) -> impl Iterator<Item = f64> {
        self.words(field).iter().filter_map(|word| log::number(word))
    }

    /// A count of threads or processes.
    pub(in crate::import) fn threads(&self, field: Field) -> Option<u32> {
        let count = u32::try_from(log::count(self.word(field)?)?).ok();
        count.filter(|count| (1..=limits::CORES).contains(count))
    }

    pub(in crate::import) fn unit(&self) -> Option<RateUnit> {
        RateUnit::in_title(self.word(Field::Unit)?)
    }
}
