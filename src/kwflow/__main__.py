from kwflow.cli.main import main

main()
