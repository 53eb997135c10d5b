from seishpc.cli import main

main()
