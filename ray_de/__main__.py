from ray_de.cli.app import main

main()
