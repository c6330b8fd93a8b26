"""How compiled code is written here. Numba turns a Python function into machine code when it is first called.

**Kernels and helpers** (`kernels.py`). Python calls a *kernel*, with arrays, numbers and named tuples of those. A call
takes microseconds, so a kernel works on a whole batch. Its decorator says how much it needs:

    @kernel         may make new arrays
    @bare_kernel    makes none, not even by arithmetic on whole arrays, and so runs and compiles faster
    @scalar_kernel  is a bare kernel that does without vector instructions, and compiles faster still

A kernel calls *helpers*, which are compiled into it:

    @inline         is copied into each caller, so that the call is free. This is the usual kind
    @maybe_inline   is long, seldom run or called from many places, so LLVM decides whether to copy it
    @out_of_line    is never copied, which shortens the compiling of its callers

Compiled code differs from Python in ways that raise no error. Integers have 64 bits. No index is checked. A division by
zero gives what it does in NumPy. A global is read once, when the code is compiled, so it must be a constant. Also avoid
`:=` in conditions, which Numba cannot type.

**Pointers** (`instructions.py`). Numba counts the references to an array as it is passed around, and that costs more
than a cache operation does. So a hot loop takes `words = int_pointer(array, offset)` once, and then reads and assigns
`words[i]`. A pointer has no length and no negative indices, and does not keep its array alive.

**Structs and views** give names to values, at no cost when the code runs. Both have methods, and both exist only inside
kernels. A `@struct` (`structs.py`) is an immutable bundle of numbers and pointers, which is passed by value. A `View`
(`views.py`) is a record that lies in an array, so what a kernel assigns to its fields outlasts the call. Each helper or
method that a kernel uses adds 20 to 50 ms to its compiling.

**The disk cache.** A kernel's machine code is kept in `__pycache__`, or under `NUMBA_CACHE_DIR`, so that only the first
run waits for it. It is filed under a hash of the source of the kernel's own layer and of the layers that it may call,
so an edit to any of those makes it compile again. If a kernel starts to use a helper, a record or a constant of another
layer, add that layer to `_ALSO_CALLED` in `kernels.py`. Otherwise the kernel would go on running the old code after an
edit there. `tests/jit/test_disk_cache_keys.py` checks that.

The other files:

    arrays.py           the names of array types
    text.py             helpers for the kernels that read text
    notices.py          tells the user what is being compiled
    numba_internals.py  every use of Numba's private names. Look there first if a new Numba breaks something
"""
