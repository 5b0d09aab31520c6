"""The language in which 957f257 and 5c3b71c stated their models, and those models, frozen.

A *statement* has the methods `parameters` and `likelihood`, written against a `Builder` and a
namespace `xp` of array functions. Users' families may be written in it, or subclass these.
"""
