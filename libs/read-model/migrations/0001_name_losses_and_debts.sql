CREATE TABLE "name_losses" (
	"name" text COLLATE "C" NOT NULL,
	"set_id" text COLLATE "C" NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"sequence" bigint NOT NULL,
	"call_id" text COLLATE "C" NOT NULL,
	"kind" text NOT NULL,
	CONSTRAINT "name_losses_name_set_id_at_pk" PRIMARY KEY("name","set_id","at")
);
--> statement-breakpoint
ALTER TABLE "registration_sets" ADD COLUMN "has_debts" boolean DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX "name_losses_by_set" ON "name_losses" USING btree ("set_id");--> statement-breakpoint
CREATE INDEX "name_losses_by_time" ON "name_losses" USING btree ("at");--> statement-breakpoint
CREATE INDEX "registration_sets_with_debts" ON "registration_sets" USING btree ("id") WHERE "registration_sets"."has_debts";