# deploy/Dockerfile copies Node as one file. conda-forge's Node has its libraries apart, so they must be here already.
FROM minbase
RUN cp -L $(ldd /programs/node/usr/local/bin/node | awk '$3 ~ "^/programs/" { print $3 }') /usr/local/lib/
