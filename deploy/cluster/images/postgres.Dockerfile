FROM minbase
RUN cp -a /programs/postgres/usr/lib/cordboard-postgres /usr/lib/ && useradd --uid 70 --user-group postgres
COPY postgres-entrypoint /usr/local/bin/
ENV PATH=/usr/lib/cordboard-postgres/bin:$PATH
STOPSIGNAL SIGINT
ENTRYPOINT ["postgres-entrypoint"]
