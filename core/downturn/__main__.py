from downturn.cli import main

main()
