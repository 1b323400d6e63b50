// SPDX-License-Identifier: GPL-2.0

//! Choosing the code of a pad.

use crate::declare::{Inputs, Pad};
use crate::format::MbusCode;

impl Pad {
    /// The code that applications see for a stored one.
    pub(crate) fn shown(&self, code: MbusCode, inputs: &dyn Inputs) -> MbusCode {
        self.map_code.map_or(code, |map| map(code, inputs))
    }

    /// The listed code that is shown as the closest to `request`.
    #[inline(always)]
    pub(crate) fn nearest_code(&self, request: Option<MbusCode>, inputs: &dyn Inputs) -> MbusCode {
        let Some(request) = request else {
            return self.first_choice();
        };
        if self.map_code.is_none() && self.listed.contains(request) {
            return request;
        }
        self.search_code(request, inputs)
    }

    #[cold]
    #[inline(never)]
    fn search_code(&self, request: MbusCode, inputs: &dyn Inputs) -> MbusCode {
        let distance = |code: MbusCode| self.shown(code, inputs).distance(request);
        let codes = self.codes.iter().copied();
        codes.fold(self.first_choice(), |best, code| {
            if distance(code) < distance(best) {
                code
            } else {
                best
            }
        })
    }

    /// Whether a source pad may send another code than its sink receives.
    pub(crate) fn converts(&self) -> bool {
        !self.codes.is_empty() || self.conversions.is_some()
    }

    /// What a source pad without a list of its own offers while its sink has the code `incoming`.
    pub(crate) fn conversions_of(&self, incoming: MbusCode) -> impl Iterator<Item = MbusCode> {
        let (codes, allows) = self.conversions.unwrap_or((&[], |_, _| false));
        let allowed = codes.iter().copied();
        let mut allowed = allowed.filter(move |code| allows(incoming, *code));
        let first = allowed.next().unwrap_or(incoming);
        core::iter::once(first).chain(allowed)
    }

    /// [`nearest_code`](Self::nearest_code), for a source pad whose sink has the code `incoming`.
    #[inline(never)]
    pub(crate) fn converted_code(
        &self,
        incoming: MbusCode,
        request: Option<MbusCode>,
        inputs: &dyn Inputs,
    ) -> MbusCode {
        if !self.codes.is_empty() {
            return self.nearest_code(request, inputs);
        }
        let distance = |code: &_| request.map(|it| self.shown(*code, inputs).distance(it));
        let codes = self.conversions_of(incoming);
        codes.min_by_key(distance).unwrap_or(incoming)
    }

    fn first_choice(&self) -> MbusCode {
        match self.codes {
            [first, ..] if self.is_source() => *first,
            _ => self.default_code,
        }
    }
}
