# A Tiled server for a facility's BO-SPS runs. Start it in the folder that is to hold the data:
#
#     export BO_SPS_DATA=$PWD
#     export TILED_SINGLE_USER_API_KEY=$(python -c "import secrets; print(secrets.token_hex(32))")
#     tiled serve config tiled-server.yml --host 127.0.0.1 --port 8000
#
# At the bench, set TILED_API_KEY to the same key and give the server's URL as the catalog.
# The key travels in the clear over http: for other machines, put an https proxy in front.
trees:
  - path: /
    tree: catalog
    args:
      uri: sqlite:///${BO_SPS_DATA}/catalog.db
      init_if_not_exists: true
      # Waveforms need the folder, and the other readings the database.
      writable_storage:
        - ${BO_SPS_DATA}/arrays
        - sqlite:///${BO_SPS_DATA}/tables.db
media_types:
  BlueskyRun: # for run.documents()
    application/json-seq: bluesky_tiled_plugins.exporters:json_seq_exporter
