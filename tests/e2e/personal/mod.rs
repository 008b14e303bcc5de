//! Modules, lazy secrets, exported commands and `layout auto`.
