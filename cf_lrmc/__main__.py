from cf_lrmc.cli.app import main

main()
