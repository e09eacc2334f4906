from optnet.cli.main import main

main()
