"""The paper's own objects: the Birkhoff basis, and its four schemes as dense matrices."""
