ALTER TABLE "bindings" ADD COLUMN "connection" text;--> statement-breakpoint
CREATE INDEX "bindings_on_connections" ON "bindings" USING btree ("set_id","id") WHERE "bindings"."connection" is not null;