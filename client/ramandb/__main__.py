from ramandb.cli.main import main

main()
