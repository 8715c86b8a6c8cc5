from devcheck.cli.start import main

main()
