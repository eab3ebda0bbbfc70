FROM minbase
RUN cp /programs/nats/usr/sbin/nats-server /usr/local/bin/
