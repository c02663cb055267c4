"""The version of wabah, which every saved result records."""

VERSION = "0.1.0"
