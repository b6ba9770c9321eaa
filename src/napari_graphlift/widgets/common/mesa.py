"""A guard against a crash in Mesa's software renderer, which napari meets without any plugin.

Deleting a shader program unbinds the current shaders, and Mesa binds them again only if the next draw uses another
program than the last. An emptied canvas draws one program over and over, so it crashes once the layers' programs
are collected. Here a deletion waits for a draw that changes the program.
"""

from functools import cache
from typing import Any


@cache
def guard_against_mesa() -> None:
    from vispy.gloo.glir import GlirProgram

    draw = GlirProgram.draw
    delete = GlirProgram.delete

    def deleting(program: Any) -> None:
        vars(program._parser).setdefault("waiting_programs", []).append(program)

    def drawing(program: Any, mode: Any, selection: Any, *rest: Any, **more: Any) -> None:
        if selection[-1]:  # vispy skips an empty draw
            known = vars(program._parser)
            while known.get("last_program") is not program and known.get("waiting_programs"):
                delete(known["waiting_programs"].pop())
            known["last_program"] = program
        draw(program, mode, selection, *rest, **more)

    GlirProgram.delete = deleting
    GlirProgram.draw = drawing
