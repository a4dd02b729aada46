"""What is on disk, key by key.

Every key is spelt out here, so that renaming a field in the code changes no file. To change a format, raise its
number, keep reading the earlier ones, and add a fixture (docs/architecture.md).
"""
