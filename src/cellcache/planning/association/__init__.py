"""Joint caching and user association, after Karaliopoulos, Chatzieleftheriou, Darzanos and Koutsopoulos."""
