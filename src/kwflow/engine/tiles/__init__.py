"""The exact solve on a stencil: coarse levels first, then small tiles merged in pairs."""
