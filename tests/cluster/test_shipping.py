"""What reaches nodes that share none of the user's files."""

from pathlib import Path

from tests.cluster.project import IN_NAMESPACES
from tests.support import finished, script

pytestmark = IN_NAMESPACES


def test_settings_and_exactly_the_chosen_files_arrive_and_the_log_comes_back(cluster):
    Path("model.py").write_text(
        "import logging, os\n"
        "SCALE = 1\n"
        "def loss(x):\n"
        "    logging.info('%s %s', SCALE, [name for name in os.listdir() if '.txt' in name])\n"
        "    return float(os.path.exists('named.txt'))\n"
    )
    Path("named.txt").touch()
    Path("chosen.txt").touch()
    source = """
        import logging, sys, model, ray_de
        logging.basicConfig(filename="log", level=logging.INFO, format="%(message)s")
        model.SCALE = 2
        for n in 0, 1:
            workers = ray_de.Workers(n, files=["model.py", "chosen.txt"])
            ray_de.minimize(model.loss, [(0, 1)], budget=1, workers=workers, address=sys.argv[1])
    """
    finished(cluster.command([*script(source), cluster.address]))
    assert Path("log").read_text().splitlines() == ["2 ['chosen.txt']"] * 2
