// SPDX-License-Identifier: GPL-2.0

//! A node of a firmware's description. Its values keep their types, which ACPI needs.

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Text(String),
    /// Numbers of 8, 16, 32 or 64 bits each.
    Numbers {
        bits: u8,
        numbers: Vec<u64>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Property {
    pub name: String,
    /// A flag has none.
    pub values: Vec<Value>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    /// Such as `port@0`.
    pub name: String,
    pub properties: Vec<Property>,
    pub children: Vec<Node>,
}

impl Node {
    /// Whether this node, or one below it, has the property.
    pub fn mentions(&self, property: &str) -> bool {
        let has_it = self.properties.iter().any(|it| it.name == property);
        has_it || self.children.iter().any(|it| it.mentions(property))
    }
}
