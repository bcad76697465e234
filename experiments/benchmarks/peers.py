"""Compare Ray-DE with other libraries, and print the tables of docs/performance.md."""

import argparse

import overhead
import speed
import targets

# The timed sections come first, before a campaign has started Ray.
SECTIONS = {
    "speed": speed.time_per_evaluation,
    "recipes": speed.recipes_beside_pygmo,
    "drop-in": speed.drop_in_beside_scipy,
    "overhead": overhead.auto_beside_peers,
    "twins-time": overhead.variants_beside_minion,
    "bbob": targets.auto_on_bbob,
    "cec": targets.auto_on_cec2005,
    "twins": targets.variants_beside_minion,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    for name in parser.parse_args().sections or SECTIONS:
        if name not in SECTIONS:
            parser.error(f"unknown section {name!r}")
        print(f"\n{name}\n", flush=True)
        SECTIONS[name]()


if __name__ == "__main__":
    main()
