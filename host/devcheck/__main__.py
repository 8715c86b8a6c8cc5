from devcheck.cli.main import main

main()
